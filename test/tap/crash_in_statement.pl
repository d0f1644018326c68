# Backends killed in the middle of a build, an insert and a VACUUM.  With few
# shared buffers, some of their pages have reached the disk and others have not.
use strict;
use warnings;

use RPForest::Node;
use Test::More;

my $node = RPForest::Node->launch(
	'main',
	shared_buffers => '512kB',
	maintenance_work_mem => '1MB',
	wal_level => 'minimal',
	max_wal_senders => 0);
$node->sql('CREATE TABLE items (id int, v real[]);'
	  . $node->insert_sql('items', 1, 8000));

# Kill the backend once the statement has written this much WAL.
sub crash_during
{
	my ($sql, $bytes) = @_;
	my $session = $node->session;
	my $start = $session->query('SELECT pg_current_wal_insert_lsn()');
	$session->submit($sql);
	$node->await("SELECT pg_current_wal_insert_lsn() - '$start' > $bytes");
	$node->kill_backend_and_recover($session);
	return;
}

for my $skip_threshold ('0', '1GB')
{
	$node->sql(
		"DROP INDEX IF EXISTS forest;
		 SET wal_skip_threshold = '$skip_threshold';
		 CREATE INDEX forest ON items USING rpforest (v) WITH (leaf_size = 40)");
	$node->crash_and_recover;
	$node->is_sound('items',
		"a committed build survives with wal_skip_threshold = $skip_threshold");
}

for my $build ('REINDEX INDEX', 'REINDEX INDEX CONCURRENTLY')
{
	my $session = $node->session;
	$session->submit("SELECT '$build forest' FROM generate_series(1, 1000) \\gexec");
	$node->await(
		"SELECT count(*) > 0 FROM pg_stat_progress_create_index
		 WHERE phase LIKE 'building index%'");
	$node->kill_backend_and_recover($session);
	$node->sql('DROP INDEX IF EXISTS forest_ccnew, forest_ccold');
	$node->is_sound('items', "a crash in $build leaves the old index");
}

for my $bytes (200_000, 3_000_000)
{
	crash_during($node->insert_sql('items', 100_001, 200_000, 'id / 500.0'), $bytes);
	is($node->sql('SELECT count(*) FROM items'), 8000, 'the insert is undone');
	$node->is_sound('items', "a crash $bytes bytes of WAL into an insert");
}
$node->heals('items', 'crashed inserts heal');

# On a busy machine a VACUUM can end unseen, so each leaves the next one dead rows.
my $MOVE_ROWS = 'WITH moved AS (DELETE FROM items WHERE id % 8 = 0 RETURNING *) INSERT INTO items TABLE moved';
$node->sql('DELETE FROM items WHERE id % 4 <> 0');
for my $phase ('vacuuming indexes', 'vacuuming indexes', 'cleaning up indexes')
{
	my $session = $node->session;
	$session->submit(
		"SET vacuum_cost_delay = 1; SET vacuum_cost_limit = 50;
		 SELECT 'VACUUM (INDEX_CLEANUP ON) items', '$MOVE_ROWS' FROM generate_series(1, 1000) \\gexec");
	$node->await(
		"SELECT count(*) > 0 FROM pg_stat_progress_vacuum WHERE phase = '$phase'");
	$node->sql("SELECT pg_sleep(0.05), pg_logical_emit_message(true, 'flush', '')");
	$node->kill_backend_and_recover($session);
	$node->is_sound('items', "a crash while $phase");
}
$node->heals('items', 'crashed VACUUMs heal');

done_testing();
