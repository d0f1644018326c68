# Every kind of page and record, zeroed and garbled, under SELECT, INSERT and
# VACUUM.  Each must end with its result or an error about the damage, and leave
# the server running.  damage.pl has the messages for single fields.
use strict;
use warnings;

use RPForest::IndexFile;
use RPForest::Node;
use Test::More;

plan skip_all => 'the offsets are little-endian' if pack('S', 1) ne pack('v', 1);

my $PAGE = $RPForest::IndexFile::PAGE;
my $LEAST_CALIBRATED_ROWS = 500;
my $ROSTER = -4;
srand($ENV{RPFOREST_STRESS_SEED} // 1);

# With one tree, a whole approximate scan needs every record but the roster's.  An exact one can do
# with the store.  A layout may name the parts to damage, and conditions with their numbers of rows.
my %LAYOUTS = (
	coded => { dimensions => 24, rows => 600, operator => '<->', index => '(v) WITH (leaf_size = 40,' },
	bare => {
		dimensions => 3,
		rows => 600,
		operator => '<=>',
		index => '(v float4_cosine_ops) WITH (leaf_size = 8, direction = random,'
	},
	chunked =>
	  { dimensions => 4200, rows => 6, operator => '<#>', index => '(v float4_ip_ops) WITH (leaf_size = 2,' },
	keyed => {
		dimensions => 70,
		rows => 1100,
		operator => '<->',
		index => '(tenant_of(id), v, (id % 251)) WITH (leaf_size = 40,',
		parts => qr/meta|^key_node|^tiled_segment|^row|roster/,
		conditions => { 'tenant_of(id) = 0' => 370, 'id % 251 = 7' => 5 }
	},
	centres => { dimensions => 70, rows => 600, operator => '<->', index => '(v) WITH (leaf_size = 40,' });

# The bytes of each kind before its code, direction or entries; for the metapage, before its frame.
my %FIXED_BYTES = (
	meta => 32,
	row => 28,
	row_chunk => 28,
	frame_chunk => 28,
	node => 52,
	leaf => 40,
	segment => 32,
	centre_node => 32,
	tiled_segment => 32,
	key_node => 24);

my %FILLS = (
	zeroed => sub { "\0" x $_[0] },
	'set to ones' => sub { "\xFF" x $_[0] },
	garbled => sub { pack 'C*', map { rand 256 } 1 .. $_[0] });

# The first and the last record of each kind in the tree, the roster and the other lists, the
# metapage, and a row on a page of nothing but rows.
sub parts_of
{
	my ($file) = @_;
	my %parts = (meta => { %{ $file->meta }, size => $file->get($file->page(0), 'lower') - 24 });
	for my $record ($file->records)
	{
		my $tree = $file->get($record, 'tree');
		my $name = ($tree == $ROSTER ? "the roster's " : $tree < 0 ? 'listed ' : '') . $record->{kind};
		$parts{$name} //= $record;
		$parts{"last $name"} = $record if $name =~ /node/ || $name eq 'frame_chunk';
	}
	my @rows = grep { $_->{kind} eq 'row' } $file->records;
	$parts{'row in the middle'} = $rows[ @rows / 2 ];
	return \%parts;
}

# The stretches of bytes to damage for a part: a name, a start and a length.  A
# scan must notice the damage where a fourth element says so.
sub stretches_of
{
	my ($part) = @_;
	my ($page, $fixed) = ($part->{block} * $PAGE, $FIXED_BYTES{ $part->{kind} });
	return grep { $_->[2] > 0 } (
		[ 'page', $page, $PAGE, 'noticed' ],
		[ 'slots and records of its page', $page + 24, $PAGE - 32 ],
		[ 'second half of its page', $page + $PAGE / 2, $PAGE / 2 ],
		[ 'record', $part->{start}, $part->{size}, 'noticed' ],
		[ 'fields', $part->{start} + 8, $part->{size} - 8 ],
		[ 'data', $part->{start} + $fixed, $part->{size} - $fixed ]);
}

my $node = RPForest::Node->launch('main');
my $session = $node->session;
my @cases;

# The last row is dead, and the first are not.  Inserts have made a free space map.
sub add_case
{
	my ($layout, %case) = @_;
	my $table = 'damaged' . @cases;
	my $path = $session->query(
		"CREATE TABLE $table AS TABLE $layout;
		 CREATE INDEX ${table}_v ON $table USING rpforest $LAYOUTS{$layout}{index} trees = 1);
		 INSERT INTO $table SELECT generate_series(2001, 2012);
		 DELETE FROM $table WHERE id = 2012;
		 SELECT pg_relation_filepath('${table}_v')");
	push @cases, { %{ $LAYOUTS{$layout} }, %case, table => $table, path => $node->data_dir . "/$path" };
	return $cases[-1];
}

for my $layout (sort keys %LAYOUTS)
{
	$session->query(
		"CREATE TABLE $layout AS SELECT id, embedding(id, $LAYOUTS{$layout}{dimensions}) AS v
		 FROM generate_series(1, $LAYOUTS{$layout}{rows}) id");
	my $intact = add_case($layout, name => "$layout: intact", is_harmless => 1);
	$session->query('CHECKPOINT');
	my $parts = parts_of(RPForest::IndexFile->load($intact->{path}));
	my %is_taken;
	for my $name (grep { $_ =~ ($LAYOUTS{$layout}{parts} // '.') } sort keys %$parts)
	{
		for my $stretch (grep { !$is_taken{"@$_[1, 2]"}++ } stretches_of($parts->{$name}))
		{
			my ($what, $start, $length, $is_noticed) = @$stretch;
			add_case(
				$layout,
				name => "$layout: $name, $what $_",
				start => $start,
				bytes => $FILLS{$_}->($length),
				loses_page => $what eq 'page',
				is_roster => scalar($name =~ /roster/),
				is_noticed => $is_noticed) for $is_noticed ? qw(zeroed garbled) : sort keys %FILLS;
		}
	}
	add_case(
		$layout,
		name => "$layout: extended by pages of zeros",
		start => -s $intact->{path},
		bytes => $FILLS{zeroed}->(3 * $PAGE),
		is_harmless => 1);
	$intact->{kinds} = { map { $_->{kind} => 1 } values %$parts };
}
is_deeply(
	[ sort keys %{ { map { %{ $_->{kinds} // {} } } @cases } } ],
	[ sort keys %FIXED_BYTES ],
	'every kind of record is damaged');

for my $block (0 .. 2)
{
	my $case = add_case(
		'coded',
		name => "block $block of the free space map garbled",
		start => $block * $PAGE + 24,
		bytes => $FILLS{garbled}->($PAGE - 24),
		is_harmless => 1);
	$session->query("VACUUM $case->{table}; DELETE FROM $case->{table} WHERE id = 2011;
		INSERT INTO $case->{table} VALUES (2011)");
	$case->{path} .= '_fsm';
}

$node->stop;
for my $case (grep { $_->{bytes} } @cases)
{
	$case->{file} = RPForest::IndexFile->load($case->{path});
	my $old = substr $case->{file}{bytes}, $case->{start}, length $case->{bytes}, $case->{bytes};
	$case->{is_harmless} = 1 if $old eq $case->{bytes};
}

# Write the damaged files, over whatever the statements before have made of them.
sub start_with_damage
{
	$_->{file}->save for grep { $_->{file} } @cases;
	$node->start;
	$session = $node->damage_session;
	return;
}

# A statement's rows, or "damage" for an error about that, or else the error.
sub outcome
{
	my ($sql) = @_;
	my ($rows, $error) = $session->submit($sql)->finish;
	return $rows unless $error;
	return 'damage' if $error =~ $RPForest::IndexFile::DAMAGE_ERROR;
	if ($error =~ /connection/)
	{
		$node->recover;
		$session = $node->damage_session;
	}
	return $error;
}

sub ends_well
{
	my ($case, $action, $sql, $right_result, $any_result) = @_;
	my $expected = $case->{is_harmless} ? $right_result : "damage|$any_result";
	return like(outcome($sql), qr/\A($expected)\z/, "$case->{name}: $action");
}

start_with_damage();
for my $case (@cases)
{
	my ($table, $rows) = ($case->{table}, $case->{rows} + 11);
	my $scan = "SELECT count(id) FROM (SELECT id FROM $table WHERE true
		ORDER BY v $case->{operator} embedding(-1, $case->{dimensions}) OFFSET 0) s";

	like($session->query("EXPLAIN $scan"), qr/Index Scan using/, "$case->{name}: the plan")
	  unless $case->{bytes};
	for my $recall (1, 0.9)
	{
		my $needs_all = $recall < 1 && $case->{rows} >= $LEAST_CALIBRATED_ROWS && !$case->{is_roster};
		ends_well($case, "SELECT at recall $recall", "SET rpforest.recall = $recall; $scan",
			$rows, !$case->{is_noticed} ? '\d+' : $needs_all ? 'damage' : $rows);
	}

	# Without a query there is no order, and the rows come from the store.
	my $unordered = $scan =~ s/embedding\(.*?\)/(SELECT NULL::real[])/r;
	like($session->query("EXPLAIN $unordered"), qr/Index Scan using/, "$case->{name}: the plan for NULL")
	  unless $case->{bytes};
	ends_well($case, 'SELECT by NULL', $unordered, $rows, $case->{loses_page} ? $rows : '\d+');
	for my $condition (sort keys %{ $case->{conditions} // {} })
	{
		my ($sql, $count) = ($scan =~ s/true/$condition/r, $case->{conditions}{$condition});
		like($session->query("EXPLAIN $sql"), qr/Index Cond/, "$case->{name}: the plan for $condition")
		  unless $case->{bytes};
		ends_well($case, "SELECT where $condition", $sql, $count, $case->{is_noticed} ? $count : '\d+');
	}
	ends_well(
		$case, 'rpforest_search',
		"SELECT count(*) FROM rpforest_search('${table}_v',
			ARRAY(SELECT embedding(-n, $case->{dimensions}) FROM generate_series(1, 32) n), 3)",
		96, '\d+');
	ends_well($case, 'rpforest_check',
		"SELECT count(*) > 0 FROM rpforest_check('${table}_v', heap => true)",
		'f', 't');
	ends_well(
		$case, 'INSERT',
		"INSERT INTO $table SELECT id, v FROM (SELECT id, v FROM $table WHERE id % 3 = 1
			UNION ALL VALUES (0, NULL::real[])) s",
		'', '');
}
$node->stop;

# This removes most rows, so it repairs the tree and calibrates.
start_with_damage();
ends_well($_, 'VACUUM',
	"DELETE FROM $_->{table} WHERE id % 4 <> 1; VACUUM (INDEX_CLEANUP ON) $_->{table}",
	'', '')
  for @cases;

done_testing();
