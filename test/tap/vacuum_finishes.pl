# VACUUM freezes the table even if it lacks what a repair of the index takes,
# and leaves an index alone that has not changed.  full_disk.pl covers the disk.
use strict;
use warnings;

use PostgreSQL::Test::Utils;
use RPForest::Node;
use Test::More;

my $node = RPForest::Node->launch('main');

# Shrunk so much that each tree is due to be built again, from 3 MB of codes.
sub make_shrunk_table
{
	$node->sql(
		'DROP TABLE IF EXISTS items;
		 CREATE TABLE items AS
		 SELECT id, a || b || c AS v
		 FROM (SELECT row_number() OVER (), *
		       FROM (SELECT embedding(n, 40) FROM generate_series(1, 40) n) a (a),
		            (SELECT embedding(n, 40) FROM generate_series(41, 80) n) b (b),
		            (SELECT embedding(n, 40) FROM generate_series(81, 115) n) c (c)) s (id);
		 CREATE INDEX forest ON items USING rpforest (v);
		 DELETE FROM items WHERE noise(id, 0) > 0.3');
	return;
}

sub leaves { return $node->forest_info('items', 'leaves'); }

# Returns what VACUUM said, and whether it moved the table's frozen id up to now.
sub vacuum
{
	my ($session, $options) = @_;
	my $now = $node->sql('SELECT txid_current()');
	my $said = $session->error_of("VACUUM (FREEZE$options) items");
	return ($said,
		$node->sql("SELECT relfrozenxid::text::int >= $now FROM pg_class WHERE relname = 'items'"));
}

make_shrunk_table();
my $leaves = leaves();
my $session = $node->session;
$session->query("SET maintenance_work_mem = '1MB'; SET temp_file_limit = '256kB'");

# With two btrees the leader is in parallel mode, where no subtransaction can start before 17.
$node->sql('CREATE INDEX one ON items (id); CREATE INDEX two ON items (id)');
$session->query('SET min_parallel_index_scan_size = 0');
for my $workers (1, 0)
{
	my ($said, $is_frozen) = vacuum($session, ", PARALLEL $workers");
	like(
		$said,
		qr/\AWARNING:  could not repair index "forest": temporary file size exceeds.*\nHINT: [^\n]*\z/s,
		"no temporary space, $workers workers: a warning");
	is(scalar(() = $said =~ /WARNING/g), 1, 'and no other');
	is($is_frozen, 't', 'the table is frozen');
}
is($node->sql('SELECT count(*) FROM pg_ls_tmpdir()'), 0, 'no temporary file is left');
is($node->forest_info('items', "details->'stranded_records', rows - (SELECT count(*) FROM items)"),
	'0|0', 'nor a dead row or a half-built subtree');
$node->is_sound('items', 'the index is sound');
is(leaves(), $leaves, 'the repair is still to be done');

SKIP:
{
	skip 'the memory of a backend cannot be limited here', 3
	  if $ENV{ASAN_OPTIONS} || !-e "/proc/$$/status" || !`prlimit --version 2>/dev/null`;

	# The table's own VACUUM needs some memory too, so allow more until it has that.
	my ($said, $is_frozen);
	for my $spare_kb (map { 512 * $_ } 1 .. 40)
	{
		my $limited = $node->session;
		my $pid = $limited->backend;
		$limited->query("LOAD 'rpforest'; SET client_min_messages = warning");
		my ($used_kb) = slurp_file("/proc/$pid/status") =~ /^VmData:\s*(\d+)/m;
		system_or_bail('prlimit', '--pid', $pid, '--data=' . 1024 * ($used_kb + $spare_kb) . ':');
		($said, $is_frozen) = vacuum($limited, ', PARALLEL 0');
		last if $said !~ /ERROR/ || $said =~ /cleaning up index/;
	}
	like($said, qr/\AWARNING:  could not [\w ]+ index "forest": out of memory/, 'no memory: a warning');
	is($is_frozen, 't', 'the table is frozen');
	$node->is_sound('items', 'the index is sound');
}

$node->crash_and_recover;
is_deeply([ vacuum($node->session, '') ], [ '', 't' ], 'with no limits, VACUUM says nothing');
cmp_ok(leaves(), '<', $leaves / 2, 'and makes the repair, though the table has not changed since');
$node->is_sound('items', 'which leaves the index sound');

sub pages_read_by_vacuum
{
	my $fetched = "SELECT pg_stat_force_next_flush() \\gset
		SELECT pg_stat_get_blocks_fetched('forest'::regclass)";
	my ($before, $after) = split /\n/, $node->sql("$fetched; VACUUM items; $fetched");
	return $after - $before;
}

# The earlier sessions report their reads as they end.
$node->restart;
cmp_ok(pages_read_by_vacuum(), '<=', 5, 'an unchanged index is not read');
$node->sql('REINDEX INDEX forest; SELECT pg_stat_force_next_flush()');
cmp_ok(pages_read_by_vacuum(), '<=', 5, 'nor a new one');

for my $row ('NULL', 'embedding(1, 120)')
{
	$node->sql("INSERT INTO items VALUES (0, $row); SELECT pg_stat_force_next_flush()");
	cmp_ok(pages_read_by_vacuum(), '>', 100, "but one that has been given $row is");
}

# A row that arrives in the middle of a cleanup may have been missed by it.
my ($vacuum, $writer) = ($node->session, $node->session);
$vacuum->query('INSERT INTO items VALUES (0); SET vacuum_cost_delay = 5; SET vacuum_cost_limit = 10');
$vacuum->submit('VACUUM items; SELECT pg_stat_force_next_flush()');
$node->await(
	"SELECT count(*) > 0 FROM pg_locks WHERE locktype = 'tuple' AND pid = " . $vacuum->backend,
	$writer);
$writer->query('INSERT INTO items VALUES (0); SELECT pg_stat_force_next_flush()');
ok(!$vacuum->has_finished, 'a row is inserted during cleanup');
$vacuum->finish;
cmp_ok(pages_read_by_vacuum(), '>', 100, 'so the next VACUUM reads the index again');

# Rows larger than a page are in chunks, which a pass of their own frees.
$node->sql(
	'CREATE TABLE wide AS SELECT id, embedding(id, 5000) AS v FROM generate_series(1, 20) id;
	 CREATE INDEX ON wide USING rpforest (v)');
my $used_pages = "round((details->'pages')::int * (details->'page_fill')::numeric)";
my $before = $node->forest_info('wide', $used_pages);
$node->sql('DELETE FROM wide WHERE id > 2; VACUUM (INDEX_CLEANUP ON) wide');
cmp_ok($node->forest_info('wide', $used_pages), '<', $before / 4, "dead rows' chunks are freed");
$node->is_sound('wide', "and live rows' are kept");

done_testing();
