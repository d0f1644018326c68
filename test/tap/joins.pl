# rpforest_graph and rpforest_search in workers, under watch, and beside writers.
use strict;
use warnings;

use PostgreSQL::Test::Utils qw(slurp_file);
use RPForest::Node;
use Test::More;

my $ROWS = 6000;
my $node = RPForest::Node->launch('main', max_worker_processes => 8, max_parallel_workers => 8);
$node->sql(
	"CREATE TABLE items AS SELECT id, embedding(id) AS v FROM generate_series(1, $ROWS) id;
	 CREATE INDEX forest ON items USING rpforest (v) WITH (routing = centres, leaf_size = 40);
	 CREATE ROLE owner; CREATE ROLE reader; CREATE ROLE monitor IN ROLE pg_monitor;
	 ALTER TABLE items OWNER TO owner; GRANT SELECT ON items TO reader");

sub graph_sql
{
	my ($index) = @_;
	return "SELECT count(*), md5(string_agg(e::text, '' ORDER BY e)) FROM rpforest_graph('$index', 3) e";
}

# What the last statement returns, and then how many of its queries went alone and its workers.
sub run_join
{
	my ($setup, $statement) = @_;
	my ($session, $offset) = ($node->session, -s $node->logfile);
	$session->query("SET log_min_messages = debug1; $setup");
	my $rows = $session->query($statement);
	$session->query('ABORT') if $setup =~ /BEGIN/;
	return ($rows, slurp_file($node->logfile, $offset) =~ /rpforest join of \d+ queries, (\d+) alone, used (\d+) workers/);
}

my ($graph, $alone, $workers) = run_join('SET max_parallel_workers_per_gather = 0', graph_sql('forest'));
like($graph, qr/^18000\|/, 'every row has its neighbours');
is("$alone $workers", '0 0', 'found together, and in one process if workers are not allowed');

for (
	[ 'by the number of rows', 2, 'SET max_parallel_workers_per_gather = 8' ],
	[ 'up to the setting', 1, 'SET max_parallel_workers_per_gather = 1' ],
	[ 'if the server has any', 0, 'SET max_parallel_workers = 0' ],
	[ 'as the table says', 5,
		'SET max_parallel_workers_per_gather = 8; BEGIN; ALTER TABLE items SET (parallel_workers = 5)' ],
	[ 'under SERIALIZABLE', 2, 'BEGIN ISOLATION LEVEL SERIALIZABLE READ ONLY' ],
	[ 'under a parallel plan', 2,
		"SELECT set_config(name, 'on', false) FROM pg_settings
		 WHERE name IN ('force_parallel_mode', 'debug_parallel_query')" ])
{
	my ($name, $expected, $setup) = @$_;
	is(join(' ', run_join($setup, graph_sql('forest'))), "$graph 0 $expected", "workers $name");
}

my $search = "SELECT count(*), md5(string_agg(m::text, '' ORDER BY m))
	FROM rpforest_search('forest', ARRAY(SELECT embedding(-n) FROM generate_series(1, 4000) n), 3) m";
my ($matches) = run_join('SET max_parallel_workers_per_gather = 0', $search);
like($matches, qr/^12000\|/, 'every query has its rows');
is(join(' ', run_join('SELECT', $search)), "$matches 0 1", 'and the same with a worker');

my $changes = 'BEGIN; DELETE FROM items WHERE id % 4 = 0';
my ($changed) = run_join("$changes; SET max_parallel_workers_per_gather = 0", graph_sql('forest'));
like($changed, qr/^13500\|/, 'a transaction sees its own changes');
is(join(' ', run_join($changes, graph_sql('forest'))), "$changed 0 2", 'and so do its workers');

is( (run_join(
			'CREATE TEMP TABLE mine AS TABLE items; CREATE INDEX own ON mine USING rpforest (v)',
			graph_sql('own')))[2],
	0, 'no worker reads a temporary table');

# An expression that can be made to check its user, to fail in a worker, and to wait at a row.
$node->sql(
	q{CREATE FUNCTION watched(v real[], id int) RETURNS real[] LANGUAGE plpgsql IMMUTABLE PARALLEL SAFE AS $$
	  BEGIN
		IF current_user <> current_setting('test.runs_as', true) THEN
			RAISE 'ran as %', current_user;
		ELSIF pg_backend_pid()::text <> current_setting('test.leader', true) THEN
			RAISE 'failed in a worker';
		ELSIF current_setting('test.leader', true) IS NOT NULL THEN
			PERFORM pg_sleep(0.001);
		ELSIF id::text = current_setting('test.waits_at', true) THEN
			PERFORM pg_advisory_xact_lock_shared(1);
		END IF;
		RETURN v;
	  END $$;
	  CREATE INDEX watched ON items USING rpforest (watched(v, id)) WITH (leaf_size = 40)});

is((run_join("SET test.runs_as = 'owner'", graph_sql('watched')))[2], 2, "workers run a superuser's call as the owner");
is((run_join("SET ROLE reader; SET test.runs_as = 'reader'", graph_sql('watched')))[2], 2, "and a reader's as the reader");
is( (run_join('BEGIN; ALTER FUNCTION watched PARALLEL RESTRICTED', graph_sql('watched')))[2],
	0, 'but not an expression that is not safe in them');

my $session = $node->session;
like($session->error_of("SELECT set_config('test.leader', pg_backend_pid()::text, false); " . graph_sql('watched')),
	qr/failed in a worker/, "a worker's error is the statement's");
is($session->query(graph_sql('forest')), $graph, 'after which the session goes on');

# The last row of the first tree is read when most of the graph is done.
my $last = $node->sql(
	"SET max_parallel_workers_per_gather = 0;
	 SELECT id FROM rpforest_graph('watched', 1) WITH ORDINALITY JOIN items ON ctid = source
	 ORDER BY ordinality DESC LIMIT 1");
my $progress = 'SELECT pid, index, queries_done BETWEEN 1 AND queries_total - 1, queries_total FROM rpforest_progress()';

sub start_waiting
{
	my ($statement) = @_;
	my $waiter = $node->session;
	$waiter->query("SET test.waits_at = $last; SET max_parallel_workers_per_gather = 0");
	$waiter->submit($statement);
	$node->await("SELECT wait_event = 'advisory' FROM pg_stat_activity WHERE pid = " . $waiter->backend);
	return ($waiter, $waiter->backend);
}

my $holder = $node->session;
$holder->query('SELECT pg_advisory_lock(1)');
my ($waiter, $pid) = start_waiting("COPY (SELECT count(*) FROM rpforest_graph('watched', 1)) TO STDOUT");
is($node->sql("SET ROLE monitor; $progress"), "$pid|watched|t|$ROWS", 'another connection sees the progress');
is($node->sql("SET ROLE reader; $progress"), "$pid|||", 'or, without privileges, only that there is some');
is($node->sql('SELECT pid FROM pg_stat_progress_copy'), $pid, "beside the statement's own");
$node->sql("SELECT pg_cancel_backend($pid)");
like(($waiter->finish)[1], qr/canceling statement/, 'a graph can be cancelled');
is($node->sql($progress), '', 'which ends its progress');

($waiter) = start_waiting("SELECT count(*) FROM rpforest_graph('watched', 1)");
$holder->query('SELECT pg_advisory_unlock(1)');
is(join('', $waiter->finish), $ROWS, 'a graph that was held up is whole');
is($node->sql($progress), '', 'and has no progress once it is done');
$node->sql('DROP INDEX watched');

# Splits and repairs replace leaves that a party has planned for. Each row that stays has a twin,
# which no answer can miss but by losing a leaf.
for my $routing ('centres', 'cuts')
{
	$node->sql(
		"TRUNCATE items; DROP INDEX forest;
		 INSERT INTO items SELECT id, embedding(id / 2) FROM generate_series(2, 2001) id;
		 CREATE INDEX forest ON items USING rpforest (v) WITH (routing = $routing, leaf_size = 40, trees = 1)");
	my $next = 10000;
	my $write = sub {
		$next += 300;
		return "INSERT INTO items SELECT id, embedding(id) FROM generate_series($next, $next + 299) id;"
		  . ($next % 1500 == 100 ? 'DELETE FROM items WHERE id > 10000; VACUUM items' : '');
	};
	my $check = sub {
		"SET rpforest.recall = 0.999; SET max_parallel_workers_per_gather = 0;
		 SELECT count(*), count(DISTINCT source), count(*) FILTER (WHERE distance = 0) >= 1998
		 FROM rpforest_graph('forest', 2) JOIN items ON ctid = source WHERE id < 10000";
	};
	is($node->run_together(40, [ $node->session, $check ], [ $node->session, $write ]),
		'4000|2000|t', "graphs beside splits and VACUUM, under $routing");
}

done_testing();
