# The file of an index on a stopped server, for tests to damage.  The offsets
# are those of src/forest/v1.h and v2.h, on a little-endian machine.
package RPForest::IndexFile;

use strict;
use warnings;

use Carp;
use PostgreSQL::Test::Utils;

our $PAGE = 8192;
my $PAGE_HEADER = 24;

# What damage may cause: the index's own error, and the server's about heap addresses and pages.
our $DAMAGE_ERROR = qr/\AERROR:  (XX002: .* at block \d+|XX001|.*could not (read|open))/;

my @KINDS = (undef, qw(row row_chunk frame_chunk node leaf segment centre_node tiled_segment key_node));

# Each field is an offset and a format of pack.  A link is block, generation, slot.
my $LINK = 'L L S';
my %HEADER = (generation => [ 0, 'L' ], kind => [ 4, 'C' ], bits => [ 5, 'C' ], tree => [ 6, 's' ]);
my %CHUNK = (%HEADER, tid => [ 8, 'S3' ], next => [ 16, $LINK ], first_double => [ 28, 'd' ]);
my %SEGMENT = (
	%HEADER,
	older => [ 8, $LINK ],
	position => [ 20, 'L' ],
	count => [ 28, 'S' ],
	capacity => [ 30, 'S' ]);
my %FIELDS = (
	page => {
		lower => [ 12, 'S' ],
		upper => [ 14, 'S' ],
		generation => [ $PAGE - 8, 'L' ],
		page_id => [ $PAGE - 2, 'S' ]
	},
	meta => {
		magic => [ 0, 'L' ],
		version => [ 4, 'L' ],
		trees => [ 12, 'S' ],
		dimensions => [ 20, 'l' ],
		short_bits => [ 28, 'L' ],
		frame => [ 32, $LINK ],
		spacing => [ 44, 'f' ],
		max_norm => [ 48, 'f' ],
		max_error => [ 52, 'f' ],
		routing => [ 665, 'C' ],
		threshold_rule => [ 666, 'C' ],
		example_count => [ 668, 'S' ],
		examples => [ 672, $LINK ],
		has_key => [ 696, 'C' ],
		column_bytes => [ 698, 'S' ],
		roster => [ 700, $LINK ]
	},
	row => { %HEADER, tid => [ 8, 'S3' ], scale => [ 16, 'f' ], error => [ 20, 'f' ], norm => [ 24, 'f' ] },
	row_chunk => \%CHUNK,
	frame_chunk => \%CHUNK,
	node => {
		%HEADER,
		left => [ 8, $LINK ],
		right => [ 20, $LINK ],
		tier => [ 32, 'L' ],
		cut => [ 44, 'f' ],
		scale => [ 48, 'f' ]
	},
	leaf => {
		%HEADER,
		newest => [ 8, $LINK ],
		tier => [ 20, 'L' ],
		spread => [ 28, 'f' ],
		radius => [ 32, 'f' ]
	},
	segment => \%SEGMENT,
	centre_node => {
		%HEADER,
		tier => [ 8, 'L' ],
		spread => [ 20, 'f' ],
		count => [ 28, 'C' ],
		first_constant => [ 32, 'f' ]
	},
	tiled_segment => { %SEGMENT, first_constant => [ 32, 'f' ], first_bits => [ 160, 'C' ] },
	key_node => { %HEADER, tier => [ 8, 'L' ], count => [ 12, 'S' ], high => [ 16, 'Q' ] });

sub load
{
	my ($class, $path) = @_;
	return bless { path => $path, bytes => slurp_file($path) }, $class;
}

sub save
{
	my ($self) = @_;
	open my $file, '>:raw', $self->{path} or croak "cannot write $self->{path}: $!";
	print $file $self->{bytes};
	close $file or croak "cannot write $self->{path}: $!";
	return;
}

sub blocks { return length($_[0]{bytes}) / $PAGE; }

# Pages, the metapage's contents and records are all "parts":
# { kind, block, start } and, for a record, { slot, size }.

sub page { return { kind => 'page', block => $_[1], start => $_[1] * $PAGE }; }
sub meta { return { kind => 'meta', block => 0, start => $PAGE_HEADER }; }

# The records of a kind, or of any, in physical order.
sub records
{
	my ($self, $kind) = @_;
	$self->{records} //= [ map { $self->records_of_page($_) } 1 .. $self->blocks - 1 ];
	return grep { !$kind || $_->{kind} eq $kind } @{ $self->{records} };
}

sub records_of_page
{
	my ($self, $block) = @_;
	my $page = $self->page($block);
	my @records;
	for my $slot (1 .. ($self->get($page, 'lower') - $PAGE_HEADER) / 4)
	{
		my $item = $self->get($page, slot_field($slot));
		my $record = { block => $block, slot => $slot, size => $item >> 17 };
		next unless $record->{size};
		$record->{start} = $page->{start} + ($item & 0x7FFF);
		$record->{kind} = $KINDS[ $self->get($record, $HEADER{kind}) ];
		push @records, $record;
	}
	return @records;
}

sub slot_field { return [ $PAGE_HEADER + 4 * ($_[0] - 1), 'L' ]; }

sub locate
{
	my ($part, $field) = @_;
	my $place = ref $field ? $field : $FIELDS{ $part->{kind} }{$field}
	  or croak "a $part->{kind} has no $field";
	return ($part->{start} + $place->[0], $place->[1]);
}

# A field is a name, or an offset and a format.
sub get
{
	my ($self, $part, $field) = @_;
	my ($start, $format) = locate($part, $field);
	my @values = unpack "\@$start $format", $self->{bytes};
	return wantarray ? @values : $values[0];
}

# Returns the part's block.
sub set
{
	my ($self, $part, $field, @values) = @_;
	my ($start, $format) = locate($part, $field);
	my $bytes = pack $format, @values;
	substr($self->{bytes}, $start, length $bytes) = $bytes;
	return $part->{block};
}

sub resize
{
	my ($self, $record, $size) = @_;
	my @slot = ($self->page($record->{block}), slot_field($record->{slot}));
	return $self->set(@slot, $size ? $self->get(@slot) & 0x1FFFF | $size << 17 : 0);
}

sub remove { return $_[0]->resize($_[1], 0); }

# Mark a record's slot as unused, but leave it its length.
sub disown
{
	my ($self, $record) = @_;
	my @slot = ($self->page($record->{block}), slot_field($record->{slot}));
	return $self->set(@slot, $self->get(@slot) & ~(3 << 15));
}

sub link_to
{
	my ($self, $record) = @_;
	return ($record->{block}, scalar $self->get($record, 'generation'), $record->{slot});
}

sub follow
{
	my ($self, $part, $field) = @_;
	my ($block, undef, $slot) = $self->get($part, $field);
	return (grep { $_->{block} == $block && $_->{slot} == $slot } $self->records)[0];
}

# The field of a segment that holds the address of one of its rows' records.
sub entry_field
{
	my ($self, $segment, $position) = @_;
	my $after_ids = $self->get($self->meta, 'column_bytes');
	return [ $segment->{size} - (6 + $after_ids) * $self->get($segment, 'capacity') + 6 * $position, 'S3' ];
}

# The field that holds one byte of a row's columns, in its record or at a position of a segment.
sub column_field
{
	my ($self, $record, $byte, $position) = @_;
	my $from_end = $self->get($self->meta, 'column_bytes') - $byte;
	return [ $record->{size} - $from_end, 'C' ] if $record->{kind} eq 'row';
	return [ $record->{size} - $from_end * $self->get($record, 'capacity') + $position, 'C' ];
}

# The fields that a node has for one child: of a directory, or of centres in up to 16 dimensions.
sub child_fields
{
	my ($self, $node, $child) = @_;
	my $count = $self->get($node, 'count');
	return {
		low => [ 24 + 8 * $child, 'Q' ],
		link => [ 24 + 8 * $count + 12 * $child, $LINK ],
		tally => [ 24 + 20 * $count + 12 * $child, 'L L' ],
		open_page => [ 32 + 20 * $count + 12 * $child, 'L' ]
	} if $node->{kind} eq 'key_node';
	my $links = 32 + 256 * int(($count + 15) / 16);
	return {
		link => [ $links + 12 * $child, $LINK ],
		bias => [ $links + 12 * $count + 4 * $child, 'f' ],
		leaves => [ $node->{size} - $count + $child, 'C' ]
	};
}

1;
