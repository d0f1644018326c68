# Writers, readers and VACUUM at once, with cancels, and crashes of the server.
# Perl keeps a model of the committed rows, and the index must return them.
#
#   RPFOREST_STRESS_SECONDS=600 RPFOREST_STRESS_SEED=7 tools/test test/tap/stress.pl
#
# The seed fixes the random choices; the scheduler still decides the order.
use strict;
use warnings;

use List::Util qw(min shuffle);
use RPForest::Node;
use Test::More;
use Time::HiRes qw(time);

my $SECONDS = $ENV{RPFOREST_STRESS_SECONDS} // 24;
my $SEED = $ENV{RPFOREST_STRESS_SEED} // 1;
my $WRITERS = 3;

# A timeout that falls between two statements is reported as a user's request.
my $EXPECTED_ERROR = qr/\AERROR:  (canceling statement|could not serialize access)/;
srand $SEED;

# The seed also picks the index: its operator, its class, its options and its columns.
my @INDEXES = (
	[ '<->', 'float4_l2_ops', 'trees = 3, leaf_size = 12' ],
	[ '<->', 'float4_l2_ops', 'trees = 2, leaf_size = 40' ],
	[ '<=>', 'float4_cosine_ops', 'trees = 2, leaf_size = 4, direction = random, cut = uniform' ],
	[ '<#>', 'float4_ip_ops', 'trees = 2' ]);
my ($operator, $class, $options) = @{ $INDEXES[ $SEED % @INDEXES ] };
my @COLUMNS = ('%s, tenant, lot', ('tenant, %s, lot') x 3, 'tenant, lot, %s');

# It is built anew for each stage, with columns and without, under either routing.  A stage has
# those two and its share of the time.  The first grows from nothing.
my @STAGES = map { ([ $_, 'centres', 0.3 ], [ $_, 'cuts', 0.2 ]) } $COLUMNS[ $SEED % @COLUMNS ], '%s';
push @STAGES, splice @STAGES, 0, 2 if $SEED % 3 == 0;
my ($has_columns, $key_columns);
my $LOTS = 251;

my $node = RPForest::Node->launch(
	'main',
	shared_buffers => '2MB',
	max_wal_size => '32MB',
	min_wal_size => '4MB',
	log_min_messages => 'log');
$node->sql(
	'CREATE TABLE items (id int PRIMARY KEY, v real[], writer int, version int, tenant int, lot int)
	   WITH (fillfactor = 80, vacuum_truncate = off);
	 CREATE TABLE commits (writer int PRIMARY KEY, version int);'
	  . "INSERT INTO commits SELECT generate_series(1, $WRITERS), 0");

my %count = map { $_ => 0 } qw(rows commits aborts scans vacuums crashes losses), 'rows under conditions';
my @problems;
my ($last_id, $last_version, $shift, $wanted_rows) = (0, 0, 0, 1000);

sub pick { return $_[ rand @_ ]; }

sub begin_sql
{
	return 'BEGIN ISOLATION LEVEL '
	  . pick('READ COMMITTED', 'REPEATABLE READ', 'SERIALIZABLE');
}

sub sometimes_cancel
{
	return rand() < 0.1 ? 1 + int rand 30 : 0;
}

# Mostly from a region that drifts; sometimes NULL, zeros, copies of one vector, or far out.
sub vector_sql
{
	my ($version) = @_;
	my $kind = rand;
	return
		$kind < 0.03 ? 'NULL::real[]'
	  : $kind < 0.13 ? 'embedding(0)'
	  : $kind < 0.14 ? 'array_fill(0, ARRAY[8])::real[]'
	  : $kind < 0.145 ? 'embedding(id, 8, 50)'
	  : "embedding(id + ${version}::bigint * 1000003, 8, $shift)";
}

# The tenants for some rows, as SQL and as a function of the id.  One is always large, a few at
# a time are growing, and the rest have a handful of rows.  As a string, NULL is empty.
sub choose_tenants
{
	my ($version) = @_;
	my $growing = 1 + int($version / 40 + rand 3);
	my $kind = rand;
	return
		$kind < 0.05 ? ('NULL::int', sub { '' })
	  : $kind < 0.35 ? (0, sub { 0 })
	  : $kind < 0.65 ? ($growing, sub { $growing })
	  : $kind < 0.8 ? ('-1 - id % 30', sub { -1 - $_[0] % 30 })
	  : ('-100 - id / 3', sub { -100 - int($_[0] / 3) });
}

# One statement of a writer, applied to %$rows (id => [version, tenant, lot]) too.
sub change_sql
{
	my ($writer, $rows, $version) = @_;
	my $size = pick(1, 5, 20, 100);
	my $kind = rand;
	my ($tenant_sql, $tenant_of) = choose_tenants($version);
	my $columns_sql = "$version, $tenant_sql, (id + $version) % $LOTS";
	my $write = sub { $rows->{$_} = [ $version, $tenant_of->($_), ($_ + $version) % $LOTS ] for @_ };

	$writer->{changed} += $size;
	if (!%$rows || $kind < (keys %$rows < $wanted_rows ? 0.5 : 0.1))
	{
		my $first = $last_id + 1;
		$last_id += $size;
		$write->($first .. $last_id);
		return sprintf 'INSERT INTO items SELECT id, %s, %d, %s FROM generate_series(%d, %d) id',
		  vector_sql($version), $writer->{number}, $columns_sql, $first, $last_id;
	}

	# The oldest rows lie together, so taking those empties whole leaves.
	my @ids = sort { $a <=> $b } keys %$rows;
	@ids = shuffle @ids if rand() < 0.5;
	my $leaving = rand() < 0.1 ? $rows->{ $ids[0] }[1] : undef;
	@ids = defined $leaving ? grep { $rows->{$_}[1] eq $leaving } @ids : splice @ids, 0, $size;
	$writer->{changed} -= $size - @ids;
	my $where = 'WHERE id IN (' . join(',', @ids) . ')';
	if ($kind < 0.75)
	{
		delete @$rows{@ids};
		return "DELETE FROM items $where";
	}
	if ($kind < 0.82)
	{
		$write->(@ids);
		return "UPDATE items SET (version, tenant, lot) = ($columns_sql) $where";
	}
	$rows->{$_} = [ $version, @{ $rows->{$_} }[ 1, 2 ] ] for @ids;
	return "UPDATE items SET version = $version"
	  . ($kind < 0.93 ? ', v = ' . vector_sql($version) : '') . " $where";
}

# Conditions are SQL, and a function of a row's tenant and lot.
my $EVERY_ROW = [ 'true', sub { 1 } ];

sub choose_condition
{
	my ($writer) = @_;
	return $EVERY_ROW unless $has_columns;
	my @held = grep { length } map { $_->[1] } @{ $writer->{rows} }{ sort keys %{ $writer->{rows} } };
	my ($one, @more) = map { pick(@held, $last_version) } 1 .. 6;
	my %is_listed = map { $_ => 1 } $one, @more;
	my $lot = int rand $LOTS;
	return pick(
		$EVERY_ROW,
		[ "tenant = $one", sub { $_[0] eq $one } ],
		[ 'tenant IN (' . join(', ', $one, @more) . ')', sub { $is_listed{ $_[0] } } ],
		[ 'tenant IS NULL', sub { $_[0] eq '' } ],
		[ "tenant = $one AND lot < $lot", sub { $_[0] eq $one && $_[1] < $lot } ],
		[ "lot = $lot", sub { $_[1] == $lot } ],
		[ "lot BETWEEN $lot AND $lot + 9", sub { $_[1] >= $lot && $_[1] <= $lot + 9 } ]);
}

sub rows_by_index_sql
{
	my ($writer, $condition) = @_;
	my $recall = pick(0.9, 0.99, 1);
	return "SET enable_seqscan = off; SET enable_sort = off; SET rpforest.recall = $recall;
		SELECT require_index_scan('items', \$\$
			SELECT id, version, tenant, lot FROM items WHERE writer = $writer->{number} AND $condition->[0]
			ORDER BY v $operator embedding(-$last_version, 8, $shift) \$\$,
			'$condition->[0]' <> 'true') \\gexec
		RESET enable_seqscan; RESET enable_sort";
}

sub compare_with_model
{
	my ($writer, $condition, $reply) = @_;
	my $rows = $writer->{rows};
	my %missing = map { (join('|', $_, @{ $rows->{$_} }) => 1) }
	  grep { $condition->[1]->(@{ $rows->{$_} }[ 1, 2 ]) } keys %$rows;
	$count{'rows under conditions'} += keys %missing if $condition != $EVERY_ROW;
	my @extra = grep { !delete $missing{$_} } split /\n/, $reply;
	$count{scans}++;
	$count{losses} += keys %missing;
	push @problems, sprintf 'writer %d, where %s: %d rows lost, %d repeated or not committed',
	  $writer->{number}, $condition->[0], scalar keys %missing, scalar @extra
	  if %missing || @extra;
	return;
}

# Bring the model up to date with a writer's last transaction.  After an error
# or a crash only the server knows whether it committed.
sub settle
{
	my ($writer, $acknowledged) = @_;
	my $pending = delete $writer->{pending} or return;
	my $committed = $acknowledged // $pending->{version} ==
	  $writer->{session}->query("SELECT version FROM commits WHERE writer = $writer->{number}");
	$writer->{rows} = $pending->{rows} if $committed;
	$count{ $committed ? 'commits' : 'aborts' }++;
	$count{rows} += $writer->{changed} if $committed;
	return;
}

# Each kind of client returns its next statements and what to do with the reply.

sub write_or_compare
{
	my ($writer) = @_;
	if (rand() < ($has_columns ? 0.3 : 0.1))
	{
		my $condition = choose_condition($writer);
		return (rows_by_index_sql($writer, $condition),
			sub { compare_with_model($writer, $condition, $_[0]) unless $_[1] });
	}

	my ($version, %rows) = (++$last_version, %{ $writer->{rows} });
	my $commit = rand() < 0.9;
	my @sql = (begin_sql(), 'SET LOCAL statement_timeout = ' . sometimes_cancel());
	$writer->{changed} = 0;
	push @sql, change_sql($writer, \%rows, $version) for 0 .. rand 4;
	if (rand() < 0.1)
	{
		local $writer->{changed} = 0;
		push @sql, 'SAVEPOINT s', change_sql($writer, {%rows}, $version), 'ROLLBACK TO s';
	}
	push @sql, "UPDATE commits SET version = $version WHERE writer = $writer->{number}",
	  $commit ? 'COMMIT' : 'ROLLBACK';
	$writer->{pending} = { version => $version, rows => \%rows };

	# As one message, so that an error skips the rest.
	return (join(" \\;\n", @sql), sub { settle($writer, $_[1] ? undef : $commit) });
}

sub expect_sound
{
	my ($reply, $error) = @_;
	$count{scans}++;
	push @problems, $reply unless $error || $reply =~ /^sound\z/m;
	return;
}

# Each row with a distance has its neighbours, as far as its key has any, at their true distances.
sub graph_sql
{
	my $key = $key_columns // '1 = 1';
	return "SET rpforest.recall = " . pick(0.9, 0.99) . ";
		WITH rows AS (SELECT ctid AS source, v, count(*) OVER (PARTITION BY $key) - 1 AS others
					  FROM items WHERE v $operator v <> 'NaN'),
		edges AS (SELECT source, count(DISTINCT neighbor) AS found, bool_and(distance = items.v $operator rows.v) AS are_true
				  FROM rpforest_graph('forest', 3) LEFT JOIN rows USING (source) LEFT JOIN items ON ctid = neighbor
				  GROUP BY source)
		SELECT coalesce(min('the graph is wrong at ' || source), 'sound') FROM rows FULL JOIN edges USING (source)
		WHERE (others = 0 AND found IS NULL OR found = least(others, 3) AND are_true) IS NOT TRUE";
}

sub scan
{
	return (graph_sql(), \&expect_sound) if rand() < 0.15;
	return ("SELECT verdict('items', $last_version)", \&expect_sound) if rand() < 0.3;
	return (
		sprintf(
			"BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT open_scan('items', %s, %d, '%s');
			 SELECT advance_scan(%d), pg_sleep(%f) FROM generate_series(1, 4);
			 SELECT finish_scan(); COMMIT",
			pick(0.9, 1), $last_version, choose_condition($_[0]{observed})->[0], pick(1, 50, 500), rand 0.05),
		\&expect_sound);
}

sub maintain
{
	my $kind = rand;
	my $examples = pick('', ', ARRAY[]::real[]', ', ARRAY(SELECT embedding(generate_series(1, 300)))');
	return ("SELECT count(*) FROM rpforest_tune('forest'$examples)", sub { }) if $kind < 0.08;
	return ('ANALYZE items (id)', sub { }) if $kind < 0.12;
	return (
		sprintf(
			'SELECT pg_sleep(%f); SET statement_timeout = %d; VACUUM items; RESET statement_timeout',
			rand 0.5, sometimes_cancel()),
		sub { $count{vacuums}++ unless $_[1] });
}

my @writers = map { { number => $_, rows => {}, next => \&write_or_compare } } 1 .. $WRITERS;
my @clients = (@writers, { next => \&scan, observed => $writers[0] }, { next => \&maintain });

sub start_next
{
	my ($client) = @_;
	(my $sql, $client->{on_reply}) = $client->{next}->($client);
	$client->{session}->submit($sql);
	return;
}

sub work_until
{
	my ($deadline) = @_;
	my %client_of = map { $_->{session} => $_ } @clients;
	start_next($_) for @clients;
	while (time < $deadline && !@problems)
	{
		my $session = RPForest::Session::first_to_finish(60, map { $_->{session} } @clients);
		return push @problems, 'the clients are stuck' unless $session;
		my ($reply, $error) = $session->reply;
		return push @problems, "$error\nwhile running: $session->{sql}"
		  if $error && ($error !~ $EXPECTED_ERROR || $error =~ /WARNING|connection/);
		if ($error)
		{
			$session->error_of(
				'SET client_min_messages = error; ROLLBACK; RESET statement_timeout') for 1, 2;
			$session->query('RESET client_min_messages');
		}
		$client_of{$session}{on_reply}->($reply, $error);
		start_next($client_of{$session});
		$shift += 0.002;
	}
	return;
}

sub connect_and_compare
{
	$_->{session} = $node->session for @clients;
	for my $writer (@writers)
	{
		settle($writer, undef);
		compare_with_model($writer, $EVERY_ROW, $writer->{session}->query(rows_by_index_sql($writer, $EVERY_ROW)));
	}
	expect_sound($node->sql("SELECT verdict('items')"));
	return;
}

sub work_and_crash
{
	my ($end) = @_;
	$wanted_rows = pick(100, 1000, 2500);
	$shift = 0 if rand() < 0.2;
	work_until(0.5 + min($end, time + rand 4));
	return if @problems;
	if   (rand() < 0.5) { $node->crash_and_recover; }
	else                { $node->kill_backend_and_recover(pick(@clients)->{session}); }
	$count{crashes}++;
	connect_and_compare();
	return;
}

for (@STAGES)
{
	my ($columns, $routing, $share) = @$_;
	my $end = time + $share * $SECONDS;
	my $definition = sprintf "($columns) WITH (routing = $routing, $options)", "v $class";

	$has_columns = $columns ne '%s';
	($key_columns) = $columns =~ /(.*), %s/;
	$node->sql("DROP INDEX IF EXISTS forest; CREATE INDEX forest ON items USING rpforest $definition");
	connect_and_compare();
	do { work_and_crash($end) } while time < $end && !@problems;
	unshift @problems, "with $definition:" and last if @problems;
	$node->sql('VACUUM (INDEX_CLEANUP ON) items');
	is($node->forest_info('items', "details->'stranded_records'"), 0, "no space stays stranded: $definition");
}

diag "seed $SEED, $SECONDS s: $count{rows} rows changed in $count{commits} commits, "
  . join ', ', map { "$count{$_} $_" } qw(aborts scans vacuums crashes losses), 'rows under conditions';
is(join("\n", @problems), '', 'the index agreed with the model throughout');
cmp_ok($count{$_}, '>', 0, "there were $_") for qw(commits scans crashes), 'rows under conditions';
$node->heals('items', 'the index takes new rows') unless @problems;

done_testing();
