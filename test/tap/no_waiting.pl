# Scans and inserts go on while VACUUM is in the middle of the index.  Neither
# they nor a monitoring query get an autovacuum cancelled.
use strict;
use warnings;

use PostgreSQL::Test::Utils;
use RPForest::Node;
use Test::More;

my $node = RPForest::Node->launch('main', autovacuum_naptime => 1);
$node->sql(
	'CREATE TABLE items (id int, v real[]) WITH (autovacuum_enabled = off, vacuum_truncate = off);'
	  . $node->insert_sql('items', 1, 3000) . ';
	 CREATE INDEX ON items USING rpforest (v) WITH (trees = 4, leaf_size = 8);
	 DELETE FROM items WHERE id % 4 <> 0');

my $asleep_in_index = "
	SELECT count(*) > 0 FROM pg_stat_progress_vacuum JOIN pg_stat_activity USING (pid)
	WHERE relid = 'items'::regclass AND phase LIKE '% indexes' AND wait_event = 'VacuumDelay'";
my $other = $node->session;

# An insert polls for its lock, which lock_timeout would not limit.
$other->query("SET statement_timeout = '30s'");

# Suspend VACUUM's process at many of its cost delays, with the locks it holds.
my $vacuum = $node->session;
$vacuum->submit('SET vacuum_cost_delay = 2; SET vacuum_cost_limit = 30; VACUUM items');
$node->await($asleep_in_index, $other);
my ($stops, $next, %outcomes) = (0, 10_000);
until ($vacuum->has_finished)
{
	kill 'STOP', $vacuum->backend;
	if ($stops < 25 && $other->query($asleep_in_index) eq 't')
	{
		$stops++;
		$next += 100;
		my $reply = join '', $other->submit(
			$node->insert_sql('items', $next, $next + 39)
			  . "; SELECT coalesce(min(p), 'sound') FROM scan_problems('items') p")->finish;
		$outcomes{$reply} = 1;
	}
	kill 'CONT', $vacuum->backend;
	$other->query('SELECT pg_sleep(0.02)');
}
cmp_ok($stops, '>', 0, "VACUUM honours its cost delay, and was suspended $stops times");
is(join("\n", keys %outcomes), 'sound', 'inserts and scans ended meanwhile');
is(($vacuum->reply)[1], '', 'so did VACUUM');
$node->heals('items', 'with the rows that arrived during it');

$node->sql(
	'DELETE FROM items WHERE id % 2 = 0;
	 ALTER TABLE items SET (autovacuum_enabled = on, autovacuum_vacuum_scale_factor = 0,
		autovacuum_vacuum_cost_delay = 2, autovacuum_vacuum_cost_limit = 20)');

# Not before now, because a worker's snapshot would keep deleted rows from VACUUM.
$node->configure(autovacuum => 'on');
$node->reload;
my $monitor = $node->session;
$node->await("$asleep_in_index AND pid IN (SELECT pid FROM pg_locks WHERE locktype = 'tuple')",
	$other);

# The server cancels an autovacuum that has blocked someone for deadlock_timeout.
$monitor->submit(
	"SET deadlock_timeout = 1;
	 SELECT count(problem) FROM rpforest_info(forest_of('items')) i, rpforest_check(i.index)");
$other->query($node->insert_sql('items', 20_001, 21_000));
is(join('', $monitor->finish), 0, 'a check beside autovacuum finds no problem');
$node->await("SELECT autovacuum_count > 0 FROM pg_stat_user_tables WHERE relname = 'items'");
$node->is_sound('items', 'sound after autovacuum');
ok(slurp_file($node->logfile) !~ /canceling autovacuum/, 'which was not cancelled');

# Inserts do wait while a whole tree is switched, for longer the larger it is.
$node->sql(
	'CREATE TABLE shrunk (LIKE items) WITH (autovacuum_enabled = off, vacuum_truncate = off);'
	  . $node->insert_sql('shrunk', 1, 20_000) . ';
	 CREATE INDEX ON shrunk USING rpforest (v) WITH (trees = 1, leaf_size = 2);
	 DELETE FROM shrunk WHERE id % 10 <> 1;
	 ALTER TABLE shrunk SET (autovacuum_enabled = on, autovacuum_vacuum_cost_delay = 0)');
$other->query('SET deadlock_timeout = 1');
$node->await(
	$node->insert_sql('shrunk', 1, 1)
	  . "; SELECT autovacuum_count > 0 FROM pg_stat_user_tables WHERE relname = 'shrunk'",
	$other);
ok(slurp_file($node->logfile) !~ /canceling autovacuum/, 'nor is one that rebuilds a tree');

done_testing();
