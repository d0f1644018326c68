# A test cluster with the extension, the shared SQL functions, and the
# assertions that most tests end with.
package RPForest::Node;

use strict;
use warnings;
use parent 'PostgreSQL::Test::Cluster';

use Carp;
use File::Basename;
use PostgreSQL::Test::Utils qw(slurp_file);
use RPForest::Session;
use Test::More;
use Time::HiRes qw(sleep time);

# The lowest that PostgreSQL allows: small to copy, and below file size limits.
our $WAL_SEGMENT_BYTES = 1024 * 1024;

# Make and start a cluster.  The arguments after its name are settings.
sub launch
{
	my ($class, $name, %settings) = @_;
	my $self = $class->new($name);

	# PostgreSQL 18 turns checksums on, and they would hide damage from the index.
	$self->init(
		allows_streaming => 1,
		extra => [
			'--wal-segsize=1', '--locale=C',
			$self->pg_version >= 18 ? '--no-data-checksums' : ()
		]);
	$self->configure(
		autovacuum => 'off',
		client_min_messages => 'warning',
		jit => 'off',
		log_statement => 'none',
		max_connections => 20,
		max_wal_size => '1GB',
		shared_buffers => '64MB',
		wal_log_hints => 'off',
		%settings);
	$self->start;
	$self->install_harness;
	return $self;
}

# A streaming standby of this cluster, started.
sub launch_standby
{
	my ($self, $name, %settings) = @_;
	my $standby = ref($self)->new($name);
	$self->backup($name);
	$standby->init_from_backup($self, $name, has_streaming => 1);
	$standby->configure(%settings);
	$standby->start;
	return $standby;
}

sub install_harness
{
	my ($self) = @_;
	my $spec = dirname(__FILE__) . '/../../../isolation/specs/00-harness.spec';
	my ($setup) = slurp_file($spec) =~ /^setup\s*\{(.*?)\}/ms;
	$self->sql($setup);
	return;
}

sub configure
{
	my ($self, %settings) = @_;
	$self->append_conf('postgresql.conf', "$_ = '$settings{$_}'")
	  for sort keys %settings;
	return;
}

sub session
{
	my ($self, $database) = @_;
	return RPForest::Session->new($self, $database);
}

# A session for damaged indexes: it scans them, shows SQLSTATEs, and gives up on a loop.
sub damage_session
{
	my ($self) = @_;
	my $session = $self->session;
	$session->query(
		"\\set VERBOSITY verbose
		 SET enable_seqscan = off; SET enable_sort = off; SET statement_timeout = '60s'");
	return $session;
}

# Run statements in a new connection.  A warning is a failure too, because
# that is how PostgreSQL reports a leaked pin, snapshot or file.
sub sql
{
	my ($self, $sql) = @_;
	return $self->session->query($sql);
}

# Wait for a query to return true.  Polls faster than poll_query_until, to
# catch a statement in the middle of its work.
sub await
{
	my ($self, $condition, $session) = @_;
	$session //= $self->session;
	my $deadline = time + $PostgreSQL::Test::Utils::timeout_default;
	until ($session->query($condition) eq 't')
	{
		croak "never true: $condition" if time > $deadline;
		sleep 0.002;
	}
	return;
}

# Keep clients busy until the first has had its rounds.  Each is a session and
# a function that gives its next statements.  Returns the distinct lines of
# their output and errors.
sub run_together
{
	my ($self, $rounds, @clients) = @_;
	my %next = map { $_->[0] => $_->[1] } @clients;
	my @busy = map { $_->[0]->submit($_->[1]->()) } @clients;
	my %lines;

	while (@busy)
	{
		my $session = RPForest::Session::first_to_finish(
			$PostgreSQL::Test::Utils::timeout_default, @busy)
		  or croak 'the clients are stuck';
		$lines{$_} = 1 for grep { length } map { split /\n/ } $session->reply;
		$rounds-- if $session == $clients[0][0];
		if ($rounds > 0 && !$session->{lost})
		{
			$session->submit($next{$session}->());
		}
		else
		{
			$rounds = 0;
			@busy = grep { $_ != $session } @busy;
		}
	}
	return join "\n", sort keys %lines;
}

sub crash_and_recover
{
	my ($self) = @_;
	$self->stop('immediate');
	$self->start;
	return;
}

# SIGKILL a session's backend, which takes the whole cluster down.
sub kill_backend_and_recover
{
	my ($self, $session) = @_;
	kill 'KILL', $session->backend or croak "no backend to kill: $!";
	$self->recover;
	return;
}

# Start again after a backend has died and the postmaster is on its way out.
sub recover
{
	my ($self) = @_;
	my $deadline = time + $PostgreSQL::Test::Utils::timeout_default;
	while (-e $self->data_dir . '/postmaster.pid')
	{
		croak 'the postmaster outlived its backend' if time > $deadline;
		sleep 0.01;
	}
	$self->stop('immediate', fail_ok => 1);
	$self->start;
	return;
}

# Insert the rows numbered $first to $last, one in fifty of them NULL.
sub insert_sql
{
	my ($self, $table, $first, $last, $shift) = @_;
	$shift //= 0;
	return "INSERT INTO $table (id, v)
		SELECT id, CASE WHEN id % 50 <> 0 THEN embedding(id, 8, $shift) END
		FROM generate_series($first, $last) id";
}

# A column of rpforest_info, or an expression over them, for a table's index.
sub forest_info
{
	my ($self, $table, $expression) = @_;
	return $self->sql(
		"SELECT $expression FROM rpforest_info(forest_of('$table'))");
}

sub index_bytes
{
	my ($self, $table) = @_;
	return $self->sql("SELECT pg_relation_size(forest_of('$table'))");
}

sub index_file
{
	my ($self, $table) = @_;
	return $self->data_dir . '/'
	  . $self->sql("SELECT pg_relation_filepath(forest_of('$table'))");
}

# The index gives the heap's rows in every mode, and passes rpforest_check.
sub is_sound
{
	my ($self, $table, $name) = @_;
	local $Test::Builder::Level = $Test::Builder::Level + 1;
	my ($verdict, $error) =
	  $self->session->submit("SELECT verdict('$table')")->finish;
	return is($error || $verdict, 'sound', $name);
}

# Whatever was interrupted, the index takes new rows, and VACUUM leaves it with
# the table's rows and no stranded space.
sub heals
{
	my ($self, $table, $name) = @_;
	local $Test::Builder::Level = $Test::Builder::Level + 1;
	my ($state, $error) = $self->session->submit(
		qq{
		INSERT INTO $table (id, v)
		SELECT id + (SELECT max(id) FROM $table), v FROM $table ORDER BY noise(id, 0) LIMIT 50;
		SELECT verdict('$table', 2);
		DELETE FROM $table WHERE id IN (SELECT id FROM $table ORDER BY noise(id, 1) LIMIT 50);
		VACUUM (INDEX_CLEANUP ON) $table;
		SELECT verdict('$table', 3), details->'stranded_records',
			rows - (SELECT count(*) FROM $table)
		FROM rpforest_info(forest_of('$table'))})->finish;
	return is($error || $state, "sound\nsound|0|0", $name);
}

1;
