# Each way in which the processes of a build share a tree, with more processes
# than trees: from a cached store and through files, with workers that come
# late, and with builds that fail.
use strict;
use warnings;

use PostgreSQL::Test::Utils;
use RPForest::Node;
use Test::More;

my ($ROWS, $WORKERS) = (60_000, 4);
my $node = RPForest::Node->launch('main', max_parallel_maintenance_workers => $WORKERS);

# One row in a hundred is NULL, and tenant 0 has a third of the rows.
$node->sql(
	qq{
	CREATE TABLE pieces AS SELECT n, embedding(n, 20) AS v FROM generate_series(0, 99) n;
	CREATE INDEX ON pieces (n);
	CREATE FUNCTION piece(id int, place int) RETURNS real[] STABLE
	RETURN (SELECT v FROM pieces WHERE n = floor(noise(id, place) * 100)::int);
	CREATE FUNCTION pieced(id int) RETURNS real[] STABLE
	RETURN piece(id, 1) || piece(id, 2) || piece(id, 3) || piece(id, 4);
	CREATE TABLE items (id int, v real[]) WITH (parallel_workers = $WORKERS);
	CALL add_tenants('items');
	INSERT INTO items SELECT id, CASE WHEN id % 100 > 0 THEN pieced(id) END
	FROM generate_series(1, $ROWS) id;
	CREATE TABLE flooded WITH (parallel_workers = $WORKERS) AS
	SELECT id, CASE WHEN id % 10 = 1 THEN v ELSE (SELECT pieced(0)) END AS v FROM items;
	CREATE TABLE equal WITH (parallel_workers = $WORKERS) AS
	SELECT id, (SELECT pieced(0)) AS v FROM items LIMIT 20000;
	CREATE TABLE few WITH (parallel_workers = $WORKERS) AS SELECT id, v FROM items LIMIT 5000;
	ANALYZE items (id, tenant, lot)});

# Build an index, and return the deals that the leader logged.
sub build
{
	my ($table, $columns, $options, $settings) = @_;
	my $offset = -s $node->logfile;
	$node->sql(
		"DROP INDEX IF EXISTS forest; SET log_min_messages = debug1; @{[ $settings // '' ]};
		 CREATE INDEX forest ON $table USING rpforest ($columns) WITH ($options)");
	my @deals;
	my $log = slurp_file($node->logfile, $offset);
	push @deals, { rows => $1, piles => $2, place => $3 }
	  while $log =~ /rpforest deals (\d+) rows into (\d+) piles, in (files|the store)/g;
	return @deals;
}

# Whether each of the two trees had all of so many rows in more piles than there are processes.
sub shared_out
{
	my ($deals, $rows, $place, $name) = @_;
	local $Test::Builder::Level = $Test::Builder::Level + 1;
	my @whole = grep { $_->{rows} == $rows && $_->{piles} > $WORKERS + 1 } @$deals;
	return is(join(', ', map { $_->{place} } @whole), "$place, $place", "$name: both trees are shared");
}

sub left_over
{
	return join ' ', glob $node->data_dir . '/base/pgsql_tmp/*';
}

# How many of some rows' ten neighbours are in the first few leaves that a search takes.
sub first_leaves_recall
{
	my ($condition) = @_;
	my $nearest = "SELECT id FROM items WHERE $condition ORDER BY v <-> q LIMIT 10";
	$node->sql(
		"CREATE TABLE IF NOT EXISTS truth (condition text, q real[], ids int[]);
		 SET enable_indexscan = off;
		 INSERT INTO truth SELECT '$condition', q, ARRAY($nearest)
		 FROM (SELECT pieced(-n) FROM generate_series(1, 150) n OFFSET 0) s(q)
		 WHERE NOT EXISTS (SELECT FROM truth WHERE condition = '$condition')");
	return $node->sql(
		"SET rpforest.probes = 4; SET enable_sort = off;
		 SELECT require_index_scan('items', \$\$
			SELECT avg((id = ANY (ids))::int) FROM truth, LATERAL ($nearest) s
			WHERE condition = '$condition' \$\$) \\gexec");
}

my ($points, $large_key) =
  split /\|/, $node->sql('SELECT count(v), count(v) FILTER (WHERE tenant = 0) FROM items');
my $paper = 'routing = cuts, direction = random, cut = uniform, tries = 3, leaf_size = 30';
my @kinds = (
	[ 'centres', 'v, lot', 'routing = centres', $points, 'true' ],
	[ 'cuts', 'v, lot', 'routing = cuts', $points, 'true' ],
	[ "the paper's cuts", 'v', $paper, $points, 'true' ],
	[ 'a large key under centres', 'tenant, v, lot', 'routing = centres', $large_key, 'tenant = 0' ],
	[ 'a large key under cuts', 'tenant, v, lot', 'routing = cuts', $large_key, 'tenant = 0' ]);

for my $kind (@kinds)
{
	my ($name, $columns, $options, $rows, $condition) = @$kind;
	is(scalar build('items', $columns, $options, 'SET max_parallel_workers = 0'),
		0, "$name: a leader that gets no worker deals nothing");
	my $alone = first_leaves_recall($condition);
	shared_out([ build('items', $columns, $options) ], $rows, 'the store', $name);
	$node->is_sound('items', "$name: the index is sound");
	cmp_ok(first_leaves_recall($condition), '>', $alone - 0.06, "$name: its trees are as good");
}

build('items', 'v', 'routing = centres');
cmp_ok($node->sql("SELECT recall FROM rpforest_accuracy('forest')"), '>=', 0.98, 'calibrated by all');

build('items', 'tenant, v', 'routing = centres');
$node->heals('items', 'a shared directory takes inserts and VACUUM');
($points, $large_key) =
  split /\|/, $node->sql('SELECT count(v), count(v) FILTER (WHERE tenant = 0) FROM items');
$_->[3] = $_->[4] eq 'true' ? $points : $large_key for @kinds;

for my $routing (qw(centres cuts))
{
	for my $table (qw(flooded equal))
	{
		build($table, 'v', "routing = $routing");
		$node->is_sound($table, "$table rows under $routing");
	}
}

is(scalar build('few', 'v', "$paper, trees = 12"), 0, 'many small trees are shared out whole');
$node->is_sound('few', 'and the index is sound');
is(scalar build('items', 'v, lot', 'routing = cuts, trees = 10'), 0, 'so are two for each process');
$node->is_sound('items', 'and that index is sound, with its kept column');
cmp_ok(scalar build('items', 'v', 'routing = cuts, trees = 10', "SET maintenance_work_mem = '8MB'"),
	'==', 10, 'but not if the codes do not fit');

# A parallel build takes two segments as it starts. That leaves none for its jobs.
$node->sql(
	q{CREATE FUNCTION take_segments(int) RETURNS void LANGUAGE C AS '$libdir/rpforest_test', 'test_take_segments'});
my $hoarder = $node->session;
$hoarder->query('BEGIN; SELECT take_segments(2)');
for my $kind (@kinds[ 0, 1, 3 ], [ 'whole trees', 'v', 'routing = cuts, trees = 10' ])
{
	my ($name, $columns, $options) = @$kind;
	my $offset = -s $node->logfile;
	build('items', $columns, $options);
	like(slurp_file($node->logfile, $offset), qr/no shared memory for a job/, "$name: jobs go unshared");
	$node->is_sound('items', "$name, without segments: the index is sound");
}
$hoarder->query('ROLLBACK');

# With so little memory a pass has several windows, there are too few centres,
# and piles must be dealt again.
for my $kind (@kinds[ 0, 1, 3 ])
{
	my ($name, $columns, $options) = @$kind;
	my @deals = build('items', $columns, $options, "SET maintenance_work_mem = '1MB'");
	is($deals[0]{place}, 'files', "$name in 1 MB: the choices do not fit");
	$node->is_sound('items', "$name in 1 MB: the index is sound");
}

$node->configure(shared_buffers => '4MB');
$node->restart;
for my $kind (@kinds[ 0, 1, 3, 4 ])
{
	my ($name, $columns, $options, $rows) = @$kind;
	shared_out([ build('items', $columns, $options) ], $rows, 'files', "$name, not cached");
	$node->is_sound('items', "$name, not cached: the index is sound");
}
is(left_over(), '', 'no file is left');

my $builder = $node->session;
my $pid = $builder->backend;
my $its_workers = "pg_stat_activity WHERE leader_pid = $pid";
my $its_phase = "SELECT phase FROM pg_stat_progress_create_index WHERE pid = $pid";
my $create = 'DROP INDEX IF EXISTS forest; CREATE INDEX forest ON items USING rpforest (v)';

like(
	($builder->submit("SET temp_file_limit = '256kB'; $create; RESET temp_file_limit")->finish)[1],
	qr/temp_file_limit/, 'piles obey temp_file_limit');
is(left_over(), '', 'and the failed build leaves no file');

# With this many trees, the build is still dealing when the signal comes.
for my $case ([ 'a cancel', "pg_cancel_backend($pid)" ], [ 'a lost worker', 'pg_terminate_backend(pid)' ])
{
	my ($name, $signal) = @$case;
	$builder->submit("$create WITH (trees = 64)");
	$node->await("SELECT count(*) > 0 FROM pg_ls_dir('base/pgsql_tmp') name WHERE name ~ 'fileset'");
	$node->sql("SELECT $signal FROM $its_workers LIMIT 1");
	like(($builder->finish)[1], qr/^(ERROR|FATAL): /, "$name fails the build");
	is($node->sql("SELECT count(*) FROM $its_workers") . left_over(), 0, "$name leaves no worker or file");
}

# Workers sleep for a second as they start. A small build is over by then, and a
# larger one is held until they are there.
my $watcher = $node->session;
$watcher->query('SELECT');
$node->configure(post_auth_delay => 1);
$node->reload;
$watcher->query("SELECT pg_sleep(0.2)");
$builder->query('DROP INDEX IF EXISTS forest; CREATE INDEX forest ON few USING rpforest (v)');
is($builder->query("SELECT verdict('few')"), 'sound', 'workers that come after the last job');

for my $columns ('v', 'tenant, v')
{
	$builder->submit(
		"DROP INDEX forest; CREATE INDEX forest ON items USING rpforest ($columns) WITH (trees = 4)");
	$node->await("SELECT ($its_phase) ~ 'trees'", $watcher);
	kill 'STOP', $pid;
	sleep 2;
	kill 'CONT', $pid;
	is(($builder->finish)[1] . $builder->query("SELECT verdict('items')"),
		'sound', "workers that join in the middle of a tree on ($columns)");
}

done_testing();
