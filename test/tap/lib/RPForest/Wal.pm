# The WAL that a workload wrote, to be handed to a copy of the cluster a record
# at a time.  A copy that has the WAL up to some record is in the state that a
# crash just after that record would leave.
package RPForest::Wal;

use strict;
use warnings;

use Carp;
use Fcntl qw(O_CREAT O_WRONLY);
use List::Util qw(min);
use PostgreSQL::Test::Utils;
use RPForest::Node;

my $SEGMENT = $RPForest::Node::WAL_SEGMENT_BYTES;

sub position_of
{
	my ($high, $low) = map { hex } split m{/}, shift;
	return $high << 32 | $low;
}

# Take a base backup.  The node must keep all its WAL from here on.
sub new
{
	my ($class, $node) = @_;
	$node->backup('base', backup_options => ['--wal-method=none']);
	my ($start) = slurp_file($node->backup_dir . '/base/backup_label') =~
	  /^START WAL LOCATION: (\S+)/m;
	return bless { node => $node, start => position_of($start) }, $class;
}

# Run statements, and return their WAL records in order, each as
# { manager, bytes, blocks, start, end }.
sub record
{
	my ($self, $sql) = @_;
	my $node = $self->{node};
	my $mark = "SELECT pg_logical_emit_message(true, 'mark', '')";
	my $from = $node->sql($mark);
	$node->sql($sql);
	my $to = $node->sql("$mark \\g /dev/null\nSELECT pg_switch_wal()");
	my ($dump, $errors) = run_command(
		[ 'pg_waldump', '-p', $node->data_dir, '-s', $from, '-e', $to ]);
	my @records;

	for (split /\n/, $dump)
	{
		my ($manager, $bytes, $lsn) =
		  m{^rmgr: (\w+) +len \(rec/tot\): *\d+/ *(\d+),.*? lsn: (\S+),}
		  or next;
		$records[-1]{end} = position_of($lsn) if @records;
		push @records,
		  {
			manager => $manager,
			bytes => $bytes,
			blocks => scalar(() = /blkref/g),
			start => position_of($lsn)
		  };
	}
	croak "pg_waldump found no records: $errors" unless @records;
	return grep { $_->{end} } @records;
}

# A stopped copy of the cluster with the WAL before a position.
sub copy_at
{
	my ($self, $name, $position) = @_;
	my $copy = RPForest::Node->new($name);
	$copy->init_from_backup($self->{node}, 'base');
	$self->{sent}{$name} = $self->{start} - $self->{start} % $SEGMENT;
	$self->send_until($copy, $position);
	return $copy;
}

# Extend a copy's WAL up to a position.
sub send_until
{
	my ($self, $copy, $position) = @_;
	my $sent = \$self->{sent}{ $copy->name };

	while ($$sent < $position)
	{
		my $offset = $$sent % $SEGMENT;
		my $length = min($position - $$sent, $SEGMENT - $offset);
		my $file = sprintf 'pg_wal/%08X%08X%08X', 1, $$sent >> 32,
		  ($$sent & 0xFFFFFFFF) / $SEGMENT;
		my $bytes = substr slurp_file($self->{node}->data_dir . "/$file", $offset),
		  0, $length;

		sysopen my $segment, $copy->data_dir . "/$file", O_CREAT | O_WRONLY, 0600
		  or croak "cannot open $file: $!";
		truncate $segment, $SEGMENT
		  and sysseek $segment, $offset, 0
		  and syswrite($segment, $bytes) == $length
		  or croak "cannot write $file: $!";
		$$sent += $length;
	}
	return;
}

1;
