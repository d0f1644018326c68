# Once the OID counter has wrapped, a new value can get the TOAST pointer of one
# that has gone.  A transaction that has read the old one must not confuse them.
use strict;
use warnings;

use PostgreSQL::Test::Utils;
use RPForest::Node;
use Test::More;

my $node = RPForest::Node->launch('main');
my $ONES = 'array_fill(1, ARRAY[900])';

# Make a table with one value, and set the counter back to a little before its id.
sub wrap_counter
{
	$node->sql(
		"DROP TABLE IF EXISTS items;
		 CREATE TABLE items (id int, v real[]) WITH (vacuum_truncate = off);
		 ALTER TABLE items ALTER v SET STORAGE EXTERNAL;
		 INSERT INTO items SELECT id, $ONES FROM generate_series(-30, 0) id;
		 DELETE FROM items WHERE id < 0;
		 VACUUM items");
	my $toast = $node->sql("SELECT reltoastrelid::regclass FROM pg_class WHERE relname = 'items'");
	my $id = $node->sql("SELECT DISTINCT chunk_id FROM $toast");
	$node->stop;
	system_or_bail('pg_resetwal', '--next-oid', $id - 20, $node->data_dir);
	$node->start;
	return ($toast, $id);
}

# Ids are given out in the order of the rows.  The elements of row n are all n.
my $refill = 'INSERT INTO items SELECT id, array_fill(id, ARRAY[900]) FROM generate_series(1, 40) id';
my $distance = 'SELECT v <-> array_fill(0, ARRAY[900]) FROM items';

for my $case ('VACUUM in another session', 'TRUNCATE')
{
	my ($toast, $id) = wrap_counter();
	my $reader = $node->session;
	is($reader->query("BEGIN; $distance"), 30, "$case: the old value is read");
	if ($case eq 'TRUNCATE')
	{
		$reader->query("TRUNCATE items; $refill");
	}
	else
	{
		$node->sql("DELETE FROM items; VACUUM items; $refill");
	}
	my ($row, $is_recycled) = split /\|/, $reader->query(
		"SELECT count(DISTINCT chunk_id), max(chunk_id) = $id FROM $toast WHERE chunk_id <= $id");
	is($is_recycled, 't', "$case: row $row has its id");
	is($reader->query("$distance WHERE id = $row"), 30 * $row, "$case: and a distance of its own");
	$reader->query('COMMIT');
}

done_testing();
