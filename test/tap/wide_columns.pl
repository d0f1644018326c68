# Columns where a page has least room for them: the widest beside the longest
# short codes, and beside codes that take up a page or are kept in chunks.
use strict;
use warnings;

use RPForest::Node;
use Test::More;

my $node = RPForest::Node->launch('main', maintenance_work_mem => '1MB');

# With the key and the lot, these take all 256 bytes.
my $WIDEST = join ', ', 'tenant, v, lot', (map { "(ARRAY[id % $_])" } 2 .. 15), 'id';

# The rows go in by a build and by inserts, some leave, and more take their space.
sub lives
{
	my ($name, $dimensions, $rows, $definition) = @_;
	my $insert = "INSERT INTO items (id, v)
		SELECT id, CASE WHEN id %% 50 <> 0 THEN (a.v || b.v)[:$dimensions] END
		FROM generate_series(%d, %d) id, pieces a, pieces b WHERE a.n = id %% 19 AND b.n = id %% 23";

	$node->sql(
		"DROP TABLE IF EXISTS items, pieces;
		 CREATE TABLE pieces AS SELECT n, embedding(n, $dimensions / 2 + 1) AS v FROM generate_series(0, 22) n;
		 CREATE TABLE items (id int, v real[]);
		 ALTER TABLE items ALTER v SET STORAGE EXTERNAL;
		 CALL add_tenants('items');"
		  . sprintf($insert, 1, $rows / 2)
		  . "; CREATE INDEX forest ON items USING rpforest $definition;"
		  . sprintf($insert, $rows / 2 + 1, $rows));
	$node->is_sound('items', "$name: built and grown");
	$node->sql('DELETE FROM items WHERE id % 4 <> 3; VACUUM items');
	$node->heals('items', "$name: thinned and grown again");
	return;
}

lives("the widest columns, under $_", 1536, 400, "($WIDEST) WITH (routing = $_, leaf_size = 48)")
  for qw(centres cuts);
like(
	$node->session->error_of("CREATE INDEX ON items USING rpforest ($WIDEST, (id > 0))"),
	qr/They take 258 bytes/,
	'no column can be added to those');

# At the least precision, this code fits a page only without the columns.
lives('columns that push a code into chunks', 8000, 80, "($WIDEST) WITH (leaf_size = 8)");
lives('codes of several pages', 9000, 80, '(tenant, v, lot) WITH (leaf_size = 8, routing = cuts)');

# Until it has had an array, an index does not know how long its codes are.
$node->sql(
	"DROP TABLE items; CREATE TABLE items (id int, v real[]); CALL add_tenants('items');
	 INSERT INTO items SELECT generate_series(1, 3000);
	 CREATE INDEX forest ON items USING rpforest ($WIDEST);
	 INSERT INTO items SELECT generate_series(3001, 5000);
	 DELETE FROM items WHERE id % 20 <> 7; VACUUM items");
$node->is_sound('items', 'only NULLs');
$node->sql('INSERT INTO items SELECT id, embedding(id, 1536) FROM generate_series(6001, 6020) id');
$node->heals('items', 'and then arrays');

done_testing();
