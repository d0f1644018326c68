# Writers, readers and VACUUM at once, with cancels, and crashes of the server.
# Perl keeps a model of the committed rows, and the index must return them.
#
#   RPFOREST_STRESS_SECONDS=600 RPFOREST_STRESS_SEED=7 tools/test test/tap/stress.pl
#
# The seed fixes the random choices; the scheduler still decides the order.
use strict;
use warnings;

use List::Util qw(shuffle);
use RPForest::Node;
use Test::More;
use Time::HiRes qw(time);

my $SECONDS = $ENV{RPFOREST_STRESS_SECONDS} // 15;
my $SEED = $ENV{RPFOREST_STRESS_SEED} // 1;
my $WRITERS = 3;

# A timeout that falls between two statements is reported as a user's request.
my $EXPECTED_ERROR = qr/\AERROR:  (canceling statement|could not serialize access)/;
srand $SEED;

# The seed also picks the index: its operator, its class and its options.  It is routed by
# centres at first, and by cuts for the last third of the time.
my @INDEXES = (
	[ '<->', 'float4_l2_ops', 'trees = 3, leaf_size = 12' ],
	[ '<->', 'float4_l2_ops', 'trees = 2, leaf_size = 40' ],
	[ '<=>', 'float4_cosine_ops', 'trees = 2, leaf_size = 4, direction = random, cut = uniform' ],
	[ '<#>', 'float4_ip_ops', 'trees = 2' ]);
my ($operator, $class, $options) = @{ $INDEXES[ $SEED % @INDEXES ] };

my $node = RPForest::Node->launch(
	'main',
	shared_buffers => '2MB',
	max_wal_size => '32MB',
	min_wal_size => '4MB',
	log_min_messages => 'log');
$node->sql(
	'CREATE TABLE items (id int PRIMARY KEY, v real[], writer int, version int)
	   WITH (fillfactor = 80, vacuum_truncate = off);
	 CREATE TABLE commits (writer int PRIMARY KEY, version int);'
	  . "INSERT INTO commits SELECT generate_series(1, $WRITERS), 0;
		 CREATE INDEX forest ON items USING rpforest (v $class) WITH (routing = centres, $options)");

my %count = map { $_ => 0 } qw(rows commits aborts scans vacuums crashes losses);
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

# One statement of a writer, applied to %$rows (id => version) too.
sub change_sql
{
	my ($writer, $rows, $version) = @_;
	my $size = pick(1, 5, 20, 100);
	my $kind = rand;

	$writer->{changed} += $size;
	if (!%$rows || $kind < (keys %$rows < $wanted_rows ? 0.5 : 0.1))
	{
		my $first = $last_id + 1;
		$last_id += $size;
		$rows->{$_} = $version for $first .. $last_id;
		return sprintf 'INSERT INTO items SELECT id, %s, %d, %d FROM generate_series(%d, %d) id',
		  vector_sql($version), $writer->{number}, $version, $first, $last_id;
	}

	# The oldest rows lie together, so taking those empties whole leaves.
	my @ids = sort { $a <=> $b } keys %$rows;
	@ids = shuffle @ids if rand() < 0.5;
	splice @ids, $size if @ids > $size;
	$writer->{changed} -= $size - @ids;
	my $where = 'WHERE id IN (' . join(',', @ids) . ')';
	if ($kind < 0.75)
	{
		delete @$rows{@ids};
		return "DELETE FROM items $where";
	}
	$rows->{$_} = $version for @ids;
	return "UPDATE items SET version = $version"
	  . ($kind < 0.9 ? ', v = ' . vector_sql($version) : '') . " $where";
}

sub rows_by_index_sql
{
	my ($writer) = @_;
	my $recall = pick(0.9, 0.99, 1);
	return "SET enable_seqscan = off; SET enable_sort = off; SET rpforest.recall = $recall;
		SELECT require_index_scan('items', \$\$
			SELECT id, version FROM items WHERE writer = $writer->{number}
			ORDER BY v $operator embedding(-$last_version, 8, $shift) \$\$) \\gexec
		RESET enable_seqscan; RESET enable_sort";
}

sub compare_with_model
{
	my ($writer, $reply) = @_;
	my %missing = map { ("$_|$writer->{rows}{$_}" => 1) } keys %{ $writer->{rows} };
	my @extra = grep { !delete $missing{$_} } split /\n/, $reply;
	$count{scans}++;
	$count{losses} += keys %missing;
	push @problems, sprintf 'writer %d: %d rows lost, %d repeated or not committed',
	  $writer->{number}, scalar keys %missing, scalar @extra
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
	return (rows_by_index_sql($writer), sub { compare_with_model($writer, $_[0]) unless $_[1] })
	  if rand() < 0.1;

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

sub scan
{
	return ("SELECT verdict('items', $last_version)", \&expect_sound) if rand() < 0.3;
	return (
		sprintf(
			"BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT open_scan('items', %s, %d);
			 SELECT advance_scan(%d), pg_sleep(%f) FROM generate_series(1, 4);
			 SELECT finish_scan(); COMMIT",
			pick(0.9, 1), $last_version, pick(1, 50, 500), rand 0.05),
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
my @clients = (@writers, { next => \&scan }, { next => \&maintain });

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
		compare_with_model($writer, $writer->{session}->query(rows_by_index_sql($writer)));
	}
	expect_sound($node->sql("SELECT verdict('items')"));
	return;
}

my $end = time + $SECONDS;
my $has_centres = 1;
connect_and_compare();
while ((time < $end || $has_centres) && !@problems)
{
	if ($has_centres && time > $end - $SECONDS / 3)
	{
		$node->sql('VACUUM (INDEX_CLEANUP ON) items');
		is($node->forest_info('items', "details->'stranded_records'"), 0, 'no space stays stranded under centres');
		$node->sql('ALTER INDEX forest SET (routing = cuts); REINDEX INDEX forest');
		$has_centres = 0;
	}
	$wanted_rows = pick(100, 1000, 2500);
	$shift = 0 if rand() < 0.2;
	work_until(time + 0.5 + rand 4);
	last if @problems;
	if   (rand() < 0.5) { $node->crash_and_recover; }
	else                { $node->kill_backend_and_recover(pick(@clients)->{session}); }
	$count{crashes}++;
	connect_and_compare();
}

diag "seed $SEED, $SECONDS s: $count{rows} rows changed in $count{commits} commits, "
  . join ', ', map { "$count{$_} $_" } qw(aborts scans vacuums crashes losses);
is(join("\n", @problems), '', 'the index agreed with the model throughout');
cmp_ok($count{$_}, '>', 0, "there were $_") for qw(commits scans crashes);
$node->heals('items', 'no space stays stranded') unless @problems;

done_testing();
