# A key's rows lie together in the store, however they arrive, and that wastes little room.
use strict;
use warnings;

use RPForest::IndexFile;
use RPForest::Node;
use Test::More;

plan skip_all => 'the offsets are little-endian' if pack('S', 1) ne pack('v', 1);

my ($ROWS, $TENANTS) = (12_000, 12);
my $node = RPForest::Node->launch('main', maintenance_work_mem => '1MB');
$node->sql(
	"CREATE TABLE pieces AS SELECT n, embedding(n, 192) AS v FROM generate_series(0, 112) n;
	 CREATE TABLE source AS SELECT id, a.v || b.v AS v FROM generate_series(1, $ROWS) id, pieces a, pieces b
	   WHERE a.n = id % 109 AND b.n = id % 113 ORDER BY id;
	 CREATE TABLE items (id int, v real[])");

sub index_file
{
	$node->sql('CHECKPOINT');
	return RPForest::IndexFile->load($node->index_file('items'));
}

# The pages that have rows, over those that the rows would fill. A page can count once for each key.
sub spread
{
	my (%options) = @_;
	my $file = index_file();
	my ($bytes, %pages) = (0);
	for my $row ($file->records('row'))
	{
		my $key = $options{by_key} ? $file->get($row, [ $file->column_field($row, 0)->[0], 'Q' ]) : 0;
		$pages{"$key $row->{block}"} = 1;
		$bytes += $row->{size};
	}
	return keys(%pages) * $RPForest::IndexFile::PAGE / $bytes;
}

# Some rows fill the gaps that rewritten leaves have left.
$node->sql(
	"INSERT INTO items SELECT * FROM source WHERE id <= 200 * $TENANTS;
	 CREATE INDEX forest ON items USING rpforest ((id % $TENANTS), v);
	 INSERT INTO items SELECT * FROM source WHERE id > 200 * $TENANTS");
cmp_ok(spread(by_key => 1), '<', 2, 'keys that take turns at inserting keep to their own pages');
$node->crash_and_recover;
$node->heals('items', 'and the index is sound');

for my $workers (0, 2)
{
	$node->sql(
		"SET maintenance_work_mem = '@{[ 1 + 64 * $workers ]}MB';
		 ALTER TABLE items SET (parallel_workers = $workers); REINDEX INDEX forest");
	cmp_ok(spread(by_key => 1), '<', 1.3, "a build with $workers workers writes each key's rows together");
	$node->is_sound('items', 'and the index is sound');
}

# Each key's open page is set to lie far past the end of the file.
my $file = index_file();
$node->stop;
for my $directory ($file->records('key_node'))
{
	$file->set($directory, $file->child_fields($directory, $_)->{open_page}, 50_000_000)
	  for 0 .. $file->get($directory, 'count') - 1;
}
$file->save;
$node->start;
$node->heals('items', 'an open page is only a hint');
cmp_ok($node->sql("SELECT pg_relation_size('forest', 'fsm')"),
	'<', 100_000, 'which the free space map does not hear of');

# Rows that are this short would leave most of a page empty for each key.
$node->sql(
	'DROP INDEX forest; TRUNCATE items;
	 INSERT INTO items SELECT id, v[190:195] FROM source;
	 CREATE INDEX forest ON items USING rpforest ((id % 60), v);
	 INSERT INTO items SELECT id, v[190:195] FROM source WHERE id <= 600');
cmp_ok(spread(), '<', 1.25, 'keys with few bytes share pages');

sub bytes_after_inserts
{
	my ($writers) = @_;
	$node->sql(
		'DROP INDEX forest; TRUNCATE items; CREATE INDEX forest ON items USING rpforest ((id * 0), v)');
	my @sessions = map { $node->session } 1 .. $writers;
	$sessions[$_]->submit("INSERT INTO items SELECT * FROM source WHERE id % $writers = $_")
	  for 0 .. $#sessions;
	is(join('', map { $_->finish } @sessions), '', "$writers sessions insert into one key");
	return $node->index_bytes('items');
}
my $alone = bytes_after_inserts(1);
cmp_ok(bytes_after_inserts(6) / $alone, '<', 1.1, 'sessions that race for a new page waste none');
$node->is_sound('items', 'and the index is sound');

done_testing();
