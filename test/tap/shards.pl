# The recipes of docs/scaling.md: a coordinator whose partitions are foreign
# tables on three shards, each with a forest of its own.  The application's role
# is not a superuser.
use strict;
use warnings;

use RPForest::Node;
use Test::More;

my $ROWS = 15_000;
my $coordinator = RPForest::Node->launch('coordinator');
plan skip_all => 'needs postgres_fdw'
  unless $coordinator->sql(
	"SELECT true FROM pg_available_extensions WHERE name = 'postgres_fdw'");
my @shards = map { RPForest::Node->launch("shard$_") } 0 .. 2;

$coordinator->sql(
	'CREATE EXTENSION postgres_fdw; CREATE ROLE app; GRANT CREATE ON SCHEMA public TO app');
my $session = $coordinator->session;
$session->query(
	'SET SESSION AUTHORIZATION app;
	 CREATE TABLE items (id bigint, v real[]) PARTITION BY HASH (id)');
for my $n (0 .. 2)
{
	my ($host, $port) = ($shards[$n]->host, $shards[$n]->port);
	$shards[$n]->sql(
		"CREATE ROLE app LOGIN PASSWORD 'secret';
		 CREATE TABLE items (id bigint, v real[]);
		 CREATE INDEX forest ON items USING rpforest (v);
		 ALTER TABLE items OWNER TO app");
	$coordinator->sql(
		"CREATE SERVER shard$n FOREIGN DATA WRAPPER postgres_fdw OPTIONS (
			host '$host', port '$port', dbname 'postgres', extensions 'rpforest',
			fetch_size '10', fdw_tuple_cost '1', batch_size '100', async_capable 'true',
			options '-c cursor_tuple_fraction=0.000001');
		 CREATE USER MAPPING FOR app SERVER shard$n OPTIONS (user 'app', password 'secret');
		 GRANT USAGE ON FOREIGN SERVER shard$n TO app");
	$session->query(
		"CREATE FOREIGN TABLE items_$n PARTITION OF items
		   FOR VALUES WITH (MODULUS 3, REMAINDER $n) SERVER shard$n OPTIONS (table_name 'items')");
}

like($session->error_of('TABLE items'), qr/password.* required/, 'a shard that asks for no password is refused');
for my $shard (@shards)
{
	my $rules = $shard->data_dir . '/pg_hba.conf';
	my $others = PostgreSQL::Test::Utils::slurp_file($rules);
	unlink $rules;
	$shard->append_conf('pg_hba.conf', "local all app scram-sha-256\n$others");
	$shard->restart;
}

$session->query(
	"CREATE TABLE local_copy AS
	 SELECT id, embedding(id, 16) AS v FROM generate_series(1, $ROWS) id;
	 INSERT INTO items TABLE local_copy;
	 ANALYZE items");
for my $shard (@shards)
{
	$shard->sql(
		"VACUUM ANALYZE items;
		 ALTER DATABASE postgres SET session_preload_libraries = auto_explain;
		 ALTER DATABASE postgres SET auto_explain.log_min_duration = 0;
		 ALTER DATABASE postgres SET auto_explain.log_analyze = on");
	cmp_ok($shard->forest_info('items', 'rows'), '>', $ROWS / 4, $shard->name . ' has its share');
	$shard->is_sound('items', $shard->name . ' is sound');
}

# The shards' new settings apply to new connections.
$session->query('SELECT postgres_fdw_disconnect_all()');

my $one_shard_each = join ' UNION ALL ',
  map { "(SELECT id, v <-> \$1 AS distance FROM items_$_ ORDER BY distance LIMIT 10)" } 0 .. 2;
$session->query(
	"PREPARE merged (real[]) AS SELECT id FROM items ORDER BY v <-> \$1 LIMIT 10;
	 PREPARE asynchronous (real[]) AS
	   WITH candidates AS MATERIALIZED ($one_shard_each)
	   SELECT id FROM candidates ORDER BY distance LIMIT 10;
	 PREPARE truth (real[]) AS SELECT id FROM local_copy ORDER BY v <-> \$1 LIMIT 10");

sub nearest
{
	my ($form, $n) = @_;
	return $session->query("EXECUTE $form (embedding($n, 16))");
}

# How often each shard has used its index, by the plans in its log.
sub index_scans
{
	return map {
		scalar(() = PostgreSQL::Test::Utils::slurp_file($_->logfile) =~ /Index Scan using forest/g)
	} @shards;
}

my %truth = map { $_ => nearest('truth', $_) } -50 .. -1;

for my $mode ('force_custom_plan', 'force_generic_plan')
{
	$session->query("SET plan_cache_mode = $mode");
	my %plan = map {
		$_ => $session->query("EXPLAIN (VERBOSE, COSTS OFF) EXECUTE $_ (embedding(0, 16))")
	} qw(merged asynchronous);
	like($plan{merged}, qr/Merge Append/, "$mode: the shards' answers are merged");
	is(scalar(() = $plan{merged} =~ /Remote SQL: .*ORDER BY .*<->/g), 3, "$mode: each shard orders");
	is(scalar(() = $plan{asynchronous} =~ /Async Foreign Scan/g), 3, "$mode: asynchronous scans");
	is(scalar(() = $plan{asynchronous} =~ /Remote SQL: .*ORDER BY .*<->.* LIMIT/g),
		3, "$mode: with a remote LIMIT");

	for my $form (qw(merged asynchronous))
	{
		my @before = index_scans();
		my $found = 0;
		for my $n (keys %truth)
		{
			my %true = map { $_ => 1 } split /\n/, $truth{$n};
			$found += grep { $true{$_} } split /\n/, nearest($form, $n);
		}
		cmp_ok($found / 500, '>=', 0.97, "$mode, $form: recall");
		is_deeply([ index_scans() ], [ map { $_ + 50 } @before ],
			"$mode, $form: every shard used its index");
	}
}

# Drivers bind other types than the column's.  A shard may not have been updated yet.
$shards[0]->sql(
	"DROP EXTENSION rpforest CASCADE; CREATE EXTENSION rpforest VERSION '1.0';
	 CREATE INDEX forest ON items USING rpforest (v)");
$shards[0]->sql('CREATE VIEW doubles AS SELECT id, v::float8[] FROM items; GRANT SELECT ON doubles TO app');
$session->query('CREATE FOREIGN TABLE doubles (id bigint, v float8[]) SERVER shard0');
for my $table (qw(items doubles))
{
	my $shards = $table eq 'items' ? 3 : 1;
	my $query = "'{" . join(',', map { $_ % 2 } 1 .. 16) . "}'";
	my $wanted = $session->query("SELECT id FROM $table ORDER BY v <-> $query LIMIT 3");
	for my $type (qw(real[] float8[] numeric[] smallint[] int[] bigint[]))
	{
		for my $operand ('$1', '(SELECT $1)')
		{
			my $name = "$table, $type as $operand";
			$session->query("PREPARE bound ($type) AS SELECT id FROM $table ORDER BY v <-> $operand LIMIT 3");
			my $plan = $session->query("EXPLAIN (VERBOSE) EXECUTE bound ($query)");
			is(scalar(() = $plan =~ /Remote SQL: .*ORDER BY .*<->.*\$1/g), $shards, "$name: shards order");
			is($session->query("EXECUTE bound ($query); DEALLOCATE bound"), $wanted, "$name: answers");
		}
	}
}

$coordinator->sql(
	"ALTER SERVER shard$_ OPTIONS (SET options '-c cursor_tuple_fraction=0.000001 -c rpforest.recall=1')"
) for 0 .. 2;
is_deeply({ map { $_ => nearest('merged', $_) } keys %truth },
	\%truth, 'recall = 1 in the options of the servers makes the answers exact');

$session->query('INSERT INTO items VALUES (-1, embedding(-1, 16))');
like(nearest('merged', -1), qr/\A-1\n/, 'a new row is found at once');
$session->query('DELETE FROM items WHERE id = -1');
is(nearest('merged', -1), $truth{-1}, 'and a deleted one is not');

$shards[1]->stop('immediate');
like(
	$session->error_of("EXECUTE $_ (embedding(-1, 16))"),
	qr/\AERROR:  could not connect to server "shard1"/,
	"$_: a shard that is down is an error, not a shorter answer") for qw(merged asynchronous);
$shards[1]->start;
is(nearest('merged', -1), $truth{-1}, 'the same session works once it is back');

# Conditions on a key, on a kept column and on the distance go to the shards with the order.
$session->query('CREATE TABLE docs (id int, v real[], tenant int, lot int) PARTITION BY HASH (id)');
$shards[0]->sql('ALTER EXTENSION rpforest UPDATE');
for my $n (0 .. 2)
{
	$shards[$n]->sql(
		'CREATE TABLE docs AS SELECT id::int, v, tenant_of(id::int) AS tenant, id::int % 251 AS lot FROM items;
		 CREATE INDEX keyed ON docs USING rpforest (tenant, v, lot);
		 ALTER TABLE docs OWNER TO app;
		 ANALYZE docs');
	$session->query(
		"CREATE FOREIGN TABLE docs_$n PARTITION OF docs
		   FOR VALUES WITH (MODULUS 3, REMAINDER $n) SERVER shard$n OPTIONS (table_name 'docs')");
}
$session->query('CREATE TABLE local_docs AS TABLE docs; ANALYZE docs');

# Each has a pattern for the plans that the shards log.  The cut-off keeps too few rows for the
# LIMIT, so a scan that went on past it would reject well over a thousand.
my $SCAN = qr/Index Scan using keyed .*\n/;
for (
	[ 'tenant = $2', 0, qr/$SCAN\s*Index Cond: \(tenant = / ],
	[ 'tenant = $2', 3, qr/$SCAN\s*Index Cond: \(tenant = / ],
	[ 'tenant = 0 AND lot < $2', 60, qr/$SCAN\s*Index Cond: .*tenant = .*lot < / ],
	[ 'tenant = 0 AND v <-> $1 < $2 / 100.0', 65, qr/$SCAN.*Filter: [^\n]*<->(?!.*by Filter: \d{4})/s ])
{
	my ($condition, $value, $plan) = @$_;
	$session->query(
		"PREPARE $_ (real[], int) AS SELECT id FROM $_ WHERE $condition ORDER BY v <-> \$1 LIMIT 10")
	  for qw(docs local_docs);
	for my $mode ('force_custom_plan', 'force_generic_plan')
	{
		my $name = "$mode, $condition, with $value";
		my @offsets = map { -s $_->logfile } @shards;
		my ($found, $wanted) = map {
			$session->query("SET plan_cache_mode = $mode; EXECUTE $_ (embedding(-1, 16), $value)")
		} qw(docs local_docs);
		is($found, $wanted || 'some rows', "$name: answers");
		like(PostgreSQL::Test::Utils::slurp_file($shards[$_]->logfile, $offsets[$_]),
			$plan, "$name: the index of shard $_ has the conditions")
		  for 0 .. 2;
	}
	$session->query('DEALLOCATE docs; DEALLOCATE local_docs');
}

# The same table, in partitions on one server.
$session->query(
	'CREATE TABLE parted (id bigint, v real[]) PARTITION BY HASH (id);'
	  . join('',
		map { "CREATE TABLE parted_$_ PARTITION OF parted FOR VALUES WITH (MODULUS 3, REMAINDER $_);" }
		  0 .. 2)
	  . 'INSERT INTO parted TABLE local_copy;
		 CREATE INDEX ON parted USING rpforest (v) WITH (recall = 1);
		 ANALYZE parted');
$session->query('PREPARE parted (real[]) AS SELECT id FROM parted ORDER BY v <-> $1 LIMIT 10');
like(
	$session->query('EXPLAIN EXECUTE parted (embedding(0, 16))'),
	qr/Merge Append(.*Index Scan using parted_\d_v_idx){3}/s,
	'local partitions: each forest is scanned');
is_deeply({ map { $_ => nearest('parted', $_) } keys %truth }, \%truth, 'local partitions: answers');

done_testing();
