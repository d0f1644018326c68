# Builds of many times maintenance_work_mem, alone and with workers: their
# memory, temporary files, progress reports and recall.
use strict;
use warnings;

use List::Util qw(max sum0);
use PostgreSQL::Test::Utils;
use RPForest::Node;
use Test::More;

my $ROWS = 60_000;
my $MB = 1024 * 1024;

# Shared memory in files, where its size can be seen.
my $node = RPForest::Node->launch('main', dynamic_shared_memory_type => 'mmap');

# 256 dimensions, 61 MB.  Joining ready-made pieces is far quicker than drawing
# each element.
$node->sql(
	qq{
	CREATE TABLE pieces AS SELECT n, embedding(n, 64) AS v FROM generate_series(0, 99) n;
	CREATE INDEX ON pieces (n);
	CREATE FUNCTION piece(id int, place int) RETURNS real[] STABLE PARALLEL SAFE
	RETURN (SELECT v FROM pieces WHERE n = floor(noise(id, place) * 100)::int);
	CREATE FUNCTION pieced(id int) RETURNS real[] STABLE PARALLEL SAFE
	RETURN piece(id, 1) || piece(id, 2) || piece(id, 3) || piece(id, 4);
	CREATE TABLE items AS SELECT id, pieced(id) AS v FROM generate_series(1, $ROWS) id;
	CREATE TABLE truth AS
	SELECT pieced(-n) AS q, ARRAY(SELECT id FROM items ORDER BY v <-> (SELECT pieced(-n)) LIMIT 10)
	FROM generate_series(1, 200) n});

sub recall
{
	return $node->sql(
		q{SELECT require_index_scan('items', $$
			SELECT avg((id = ANY (truth.array))::int)
			FROM truth, LATERAL (SELECT id FROM items ORDER BY v <-> q LIMIT 10) s $$) \gexec});
}

# A figure of a process from /proc, in bytes.
sub memory
{
	my ($pid, $field) = @_;
	open my $status, '<', "/proc/$pid/status" or return 0;
	return sum0 map { /^$field:\s*(\d+) kB/ ? $1 * 1024 : () } <$status>;
}

# Build an index on a table in a new backend, and report what could be seen.
sub watch_build
{
	my ($table, %settings) = @_;
	my ($builder, $watcher) = ($node->session, $node->session);
	my $pid = $builder->backend;
	my $options = delete $settings{options} // 'routing = centres';
	my $columns = delete $settings{columns} // 'v';
	my %seen = (phases => {}, counts => {}, workers => {}, shared => 0, spilled => 0);

	$builder->query("SET $_ = '$settings{$_}'") for keys %settings;
	$builder->query(
		"LOAD 'rpforest'; DROP INDEX IF EXISTS forest");
	my $before = memory($pid, 'VmSize');
	$builder->submit("CREATE INDEX forest ON $table USING rpforest ($columns) WITH ($options)");
	until ($builder->has_finished)
	{
		my ($phase, $done, $workers) = split /\|/, $watcher->query(
			"SELECT phase, tuples_done,
			   (SELECT string_agg(pid::text, ' ') FROM pg_stat_activity WHERE leader_pid = $pid)
			 FROM pg_stat_progress_create_index, pg_sleep(0.004)");
		next unless $phase;
		$seen{phases}{$1} = 1 if $phase =~ /^building index: (.+)/;
		$seen{counts}{$done} = 1;
		$seen{workers}{$_} = 1 for split ' ', $workers // '';
		$seen{shared} = max $seen{shared},
		  sum0 map { -s || 0 } glob $node->data_dir . '/pg_dynshmem/*';
		$seen{spilled} = 1 if () = glob $node->data_dir . '/base/pgsql_tmp/*';
	}
	$seen{error} = ($builder->reply)[1];
	$seen{memory} = memory($pid, 'VmPeak') - $before;
	$seen{$_} = keys %{ $seen{$_} } for qw(counts workers);
	note explain \%seen;
	return \%seen;
}

sub built_well
{
	my ($seen, $name) = @_;
	is($seen->{error}, '', "$name: the build ends");
	cmp_ok(scalar keys %{ $seen->{phases} }, '>=', 2, "$name: progress names its phases");
	cmp_ok($seen->{counts}, '>=', 3, "$name: progress counts rows");
	is($node->sql("SELECT problem FROM rpforest_check('forest', heap => true) LIMIT 3"),
		'', "$name: the index is sound");
	cmp_ok(recall(), '>=', 0.98, "$name: recall");
	is(join(' ', glob $node->data_dir . '/base/pgsql_tmp/*'), '', "$name: no file is left");
	return;
}

sub stays_within
{
	my ($seen, $megabytes, $name) = @_;
  SKIP:
	{
		skip 'the memory of a backend cannot be measured here', 1
		  if $ENV{ASAN_OPTIONS} || !-e "/proc/$$/status";
		cmp_ok($seen->{memory} / $MB, '<', $megabytes, $name);
	}
	return;
}

# A digest of which rows share a leaf.
sub leaves
{
	return $node->sql(
		q{SELECT md5(string_agg(members, ' ' ORDER BY tree, members)) FROM (
			SELECT tree, array_agg(row_id ORDER BY row_id)::text AS members
			FROM rpforest_leaves('forest') GROUP BY tree, leaf) s});
}

my %alone = (max_parallel_maintenance_workers => 0);
built_well(watch_build('items', %alone, maintenance_work_mem => '1GB'), 'ample memory');
my $leaves_from_copies = leaves();

my $seen = watch_build('items', %alone, maintenance_work_mem => '4MB');
built_well($seen, '4 MB');
ok($seen->{spilled}, '4 MB: goes through temporary files');
stays_within($seen, 4 + 12, '4 MB: memory');

$seen = watch_build('items', %alone, maintenance_work_mem => '4MB', options => 'routing = cuts');
built_well($seen, 'cuts in 4 MB');
ok($seen->{spilled}, 'cuts in 4 MB: goes through temporary files');
stays_within($seen, 4 + 12, 'cuts in 4 MB: memory');

# One tenant has two thirds of the rows, and each other row is a tenant of its own.
my %keyed = (columns => 'tenant, v, lot');
$node->sql(
	'CREATE TABLE keyed AS
	 SELECT id, v, CASE WHEN id % 3 > 0 THEN 0 ELSE id END AS tenant, id % 251 AS lot FROM items;
	 ALTER TABLE keyed SET (parallel_workers = 2);
	 CREATE TABLE tiny WITH (parallel_workers = 2) AS
	 SELECT id, ARRAY[noise(id, 1), noise(id, 2)]::real[] AS v, id / 2 AS tenant, id % 251 AS lot
	 FROM generate_series(1, 250000) id');
for my $table (qw(keyed tiny))
{
	for my $workers (0, 2)
	{
		my $name = "$table, $workers workers";
		$seen = watch_build(
			$table, %keyed,
			max_parallel_maintenance_workers => $workers,
			maintenance_work_mem => '4MB',
			options => 'routing = ' . ($table eq 'keyed' ? 'centres' : 'cuts'));
		is($seen->{error}, '', "$name: the build ends");
		is(!!$seen->{workers}, !!$workers, "$name: workers are used if they are allowed");
		ok($seen->{spilled}, "$name: goes through temporary files");
		stays_within($seen, 4 + 12, "$name: memory");
		is( $node->sql(
				"SELECT problem FROM rpforest_check('forest', heap => true) LIMIT 3;
				 SELECT scan_problems_where('$table', 1, 'tenant IN (3, 4, 30000, 59997)')"),
			'',
			"$name: the index is sound");
		cmp_ok($node->forest_info($table, 'max_depth'), '>=', 2, "$name: the directory has levels")
		  if $table eq 'tiny';
	}
}

$seen = watch_build('items', maintenance_work_mem => '64MB', options => 'routing = cuts');
built_well($seen, 'cuts in parallel');
cmp_ok($seen->{workers}, '>', 0, 'cuts in parallel: there are workers');

$seen = watch_build('items', maintenance_work_mem => '64MB');
built_well($seen, 'parallel');
cmp_ok($seen->{workers}, '>', 0, 'parallel: the default settings use workers');
cmp_ok($seen->{workers}, '<=', 3, 'parallel: a worker stays for the whole of a phase');
cmp_ok($seen->{shared}, '<', 16 * $MB, 'parallel: little shared memory');
stays_within($seen, 64 + 12, "parallel: the leader's memory");
$node->is_sound('items', 'parallel: scans give every row');

$node->sql('ALTER TABLE items SET (parallel_workers = 3)');
my %crowded = (max_parallel_maintenance_workers => 3, maintenance_work_mem => '8MB');
$seen = watch_build('items', %crowded);
built_well($seen, 'parallel in 8 MB');
cmp_ok($seen->{workers}, '>', 0, 'parallel in 8 MB: parallel_workers is obeyed');

$seen = watch_build('items', %crowded, max_parallel_workers => 0);
built_well($seen, 'no worker to be had');

# Workers that lose one of their number may be gone before they are signalled.
my ($builder, $stopper) = ($node->session, $node->session);
$stopper->query('SET client_min_messages = error');
my $its_workers = 'pg_stat_activity WHERE leader_pid = ' . $builder->backend;
my $between_jobs = "AND wait_event = 'ParallelCreateIndexScan'";
for my $case (
	[ 'a worker is lost', 'pg_terminate_backend(pid)', '' ],
	[ 'a worker is lost between jobs', 'pg_terminate_backend(pid)', $between_jobs ],
	[ 'a cancel between jobs', 'pg_cancel_backend(leader_pid)', $between_jobs ])
{
	my ($name, $signal, $condition) = @$case;
	$builder->submit("SELECT 'REINDEX INDEX forest' FROM generate_series(1, 2) \\gexec");
	$node->await("SELECT bool_or($signal) FROM $its_workers $condition", $stopper);
	like(($builder->finish)[1], qr/^ERROR: /, "$name: the build fails");
	is($node->sql("SELECT count(*) FROM $its_workers"), 0, "$name: no worker is left");
}
cmp_ok(recall(), '>=', 0.98, 'the index outlasts its failed builds');

# With so little memory, each pass goes through the store in several windows.
$seen = watch_build('items', %crowded, maintenance_work_mem => '1MB');
built_well($seen, 'parallel in 1 MB');

$node->sql(
	'CREATE TABLE wide (id int, v real[]);
	 ALTER TABLE wide ALTER v SET STORAGE EXTERNAL;
	 INSERT INTO wide SELECT id, v || v || v || v FROM items LIMIT 12000');
cmp_ok($node->sql("SELECT pg_relation_size('wide')"), '<', $MB, 'wide rows make a tiny heap');
cmp_ok(watch_build('wide', maintenance_work_mem => '128MB')->{workers},
	'>', 0, 'their TOAST earns them workers');

# A store that fits a quarter of the buffers is read in place, so its rows need
# no copies.
my %little_space = (%alone, maintenance_work_mem => '4MB', temp_file_limit => '4MB');
like(watch_build('items', %little_space)->{error},
	qr/temp_file_limit/, 'copies of the rows outgrow a small temp_file_limit');
$node->configure(shared_buffers => '256MB');
$node->restart;
watch_build('items', %alone, maintenance_work_mem => '1GB');
is(leaves(), $leaves_from_copies, 'a cached store gives the same leaves');

$seen = watch_build('items', %little_space);
built_well($seen, 'cached in 4 MB');
stays_within($seen, 4 + 12, 'cached in 4 MB: memory');

# Workers then write leaves too, which the leader links and a crash must not lose.
$seen = watch_build('items', %crowded);
$node->stop('immediate');
$node->start;
built_well($seen, 'cached in parallel');
is(scalar(grep { !/[^\0]/ } unpack '(a8192)*', slurp_file($node->index_file('items'))),
	0, 'cached in parallel: no page is left as zeros');
$node->is_sound('items', 'cached in parallel: scans give every row');

# The equal rows go to one centre, and are several times the memory.
$node->sql(
	'CREATE TABLE flooded AS
	 SELECT id, CASE WHEN id % 10 = 0 THEN v ELSE (SELECT pieced(0)) END AS v FROM items');
$seen = watch_build('flooded', %alone, maintenance_work_mem => '4MB');
is($seen->{error}, '', 'a flood of equal rows: the build ends');
stays_within($seen, 4 + 12, 'a flood of equal rows: memory');
$node->is_sound('flooded', 'a flood of equal rows: scans give every row');

$seen = watch_build('flooded', %alone, maintenance_work_mem => '4MB', options => 'leaf_size = 100000');
stays_within($seen, 4 + 12, 'a flood that one leaf may hold: memory');
$node->is_sound('flooded', 'a flood that one leaf may hold: scans give every row');

done_testing();
