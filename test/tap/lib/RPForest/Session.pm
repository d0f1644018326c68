# A psql process that stays connected.  Unlike PostgreSQL's BackgroundPsql it
# can be left running a statement while others work, and outlives its server.
package RPForest::Session;

use strict;
use warnings;

use Carp;
use IO::Select;
use IPC::Open3;
use PostgreSQL::Test::Utils;

my $END_MARK = '-- end of reply --';

sub new
{
	my ($class, $node, $database) = @_;
	my $pid = open3(my $input, my $output, undef, 'psql', '-XAtq', '-d',
		$node->connstr($database // 'postgres'),
		'-f', '-');
	my $self = bless { pid => $pid, input => $input, output => $output },
	  $class;
	$self->{backend} = $self->query('SELECT pg_backend_pid()');
	return $self;
}

# The process id of the server's side.
sub backend { return $_[0]{backend}; }

# Start statements without waiting for them.
sub submit
{
	my ($self, $sql) = @_;
	local $SIG{PIPE} = 'IGNORE';
	@$self{qw(sql reply)} = ($sql, '');
	print { $self->{input} } "$sql\n;\n\\echo '$END_MARK'\n";
	return $self;
}

# Wait until one of the sessions has its whole reply, and return that session;
# return nothing once the seconds have passed in silence.
sub first_to_finish
{
	my ($seconds, @sessions) = @_;
	my %by_handle = map { $_->{output} => $_ } @sessions;
	my $select = IO::Select->new(map { $_->{output} } @sessions);

	while (my @ready = $select->can_read($seconds))
	{
		my $self = $by_handle{ $ready[ rand @ready ] };
		$self->{lost} =
		  !sysread($self->{output}, $self->{reply}, 65536,
			length $self->{reply});
		return $self
		  if $self->{lost} || $self->{reply} =~ s/\Q$END_MARK\E\n\z//;
	}
	return;
}

# The rows of a finished reply, and its errors and warnings ('' if none).
sub reply
{
	my ($self) = @_;
	my ($rows, $error) = split /^psql:\S* /m, $self->{reply}, 2;
	$_ //= '' for $rows, $error;
	$error ||= 'connection lost' if $self->{lost};
	chomp($rows, $error);
	return ($rows, $error);
}

sub finish
{
	my ($self) = @_;
	first_to_finish($PostgreSQL::Test::Utils::timeout_default, $self)
	  or croak "no reply to: $self->{sql}";
	return $self->reply;
}

sub has_finished
{
	my ($self) = @_;
	return defined first_to_finish(0, $self);
}

# Run statements that may fail, and return the error.
sub error_of
{
	my ($self, $sql) = @_;
	return ($self->submit($sql)->finish)[1];
}

# Run statements that must succeed, and return their rows.
sub query
{
	my ($self, $sql) = @_;
	my ($rows, $error) = $self->submit($sql)->finish;
	croak "$error\nwhile running: $sql" if $error;
	return $rows;
}

sub DESTROY
{
	my ($self) = @_;
	local ($?, $!);
	kill 'TERM', $self->{pid};
	waitpid $self->{pid}, 0;
	return;
}

1;
