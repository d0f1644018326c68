# Damaged index files.  rpforest_check must report each kind of damage, a scan
# that meets it must name the block, and nothing may crash or loop.
use strict;
use warnings;

use RPForest::IndexFile;
use RPForest::Node;
use Test::More;

plan skip_all => 'the offsets are little-endian' if pack('S', 1) ne pack('v', 1);

my $RANDOM_FILES = $ENV{RPFOREST_DAMAGED_FILES} // 40;
my $PAGE = $RPForest::IndexFile::PAGE;
my $NAN = 9**9**9 / 9**9**9;
srand($ENV{RPFOREST_STRESS_SEED} // 1);

my $file;    # being damaged

sub first { return ($file->records($_[0]))[0]; }
sub in_tree { return grep { $file->get($_, 'tree') == $_[1] } $file->records($_[0]); }
sub row { return (in_tree('row', 0))[ $_[0] // 0 ]; }
sub leaf { return (in_tree('leaf', 0))[0]; }
sub segment { return $file->follow(leaf(), 'newest'); }
sub topmost { return (sort { $file->get($a, 'tier') <=> $file->get($b, 'tier') } in_tree($_[0], 0))[0]; }
sub root { return topmost('node'); }
sub row_page { return $file->page(row(300)->{block}); }
sub null_segment { return $file->follow((in_tree('leaf', -3))[0], 'newest'); }
sub entry { return $file->entry_field(segment(), $_[0]); }
sub set { return $file->set(@_); }

sub zero
{
	my ($block) = @_;
	return set($file->page($block), [ 0, "a$PAGE" ], '');
}

sub forget_frame_and_trees
{
	return set($file->meta, [ 32, 'a' . ($file->get($file->page(0), 'lower') - 24 - 32) ], '');
}

# Each case is the problem that rpforest_check must report, and a function that
# does the damage and returns the block to be named.  A scan must notice these.
my @noticed = (
	[ 'metapage is missing', sub { $file->{bytes} = ''; 0 } ],
	[ 'metapage is missing', sub { zero(0) } ],
	[ 'metapage has the wrong magic number', sub { set($file->meta, magic => 1) } ],
	[ 'metapage has the wrong size', sub { set($file->page(0), lower => 48) } ],
	[ 'metapage has invalid options', sub { set($file->meta, trees => 60_000) } ],
	[ 'metapage has a frame but no dimensions', sub { set($file->meta, dimensions => 0) } ],
	[ 'metapage has trees but no frame', sub { set($file->meta, frame => 0, 0, 0) } ],
	[ 'metapage has leaf codes but no frame', \&forget_frame_and_trees ],
	[ 'metapage has an invalid calibration', sub { set($file->meta, spacing => $NAN) } ],
	[ 'metapage has invalid examples', sub { set($file->meta, example_count => 7) } ],
	[ 'frame is missing or invalid', sub { set(first('frame_chunk'), first_double => 0) } ],
	[ 'frame is missing or invalid', sub { zero(first('frame_chunk')->{block}) } ],
	[ 'page is not an rpforest page', sub { zero(root()->{block}) } ],
	[ 'page has an invalid header', sub { set(row_page(), lower => 8) } ],
	[
		'page has too many slots',
		sub { set(row_page(), upper => 2000); set(row_page(), lower => 2000) }
	],
	[ 'page has an invalid slot', sub { $file->resize(row(), $PAGE) } ],

	# A split compacts the page of such a record, whether or not it reads the record.
	(
		map {
			my $nth = $_;
			[ 'page has an invalid slot', sub { $file->disown((in_tree('segment', 0))[$nth]) } ]
		} 0, 4, 8, 12, 16),
	[ 'record belongs to no tree', sub { set(row(), tree => 7) } ],
	[ 'record is of an unknown kind', sub { set(row(), kind => 99) } ],
	[ 'row has the wrong size', sub { $file->resize(row(), row()->{size} - 4) } ],
	[ 'row has an invalid precision', sub { set(row(), tree => -1) } ],
	[ 'row has an invalid heap address', sub { set(row(), tid => 0, 0, 0) } ],
	[ 'row has an invalid scale', sub { set(row(), error => -1) } ],
	[ 'node has the wrong size', sub { set(root(), bits => 0) } ],
	[ 'node has an invalid split', sub { set(root(), cut => $NAN) } ],
	[ 'leaf has the wrong size', sub { set(leaf(), bits => 0) } ],
	[ 'leaf has an invalid centre', sub { set(leaf(), radius => $NAN) } ],
	[ 'leaf has no segment', sub { set(leaf(), newest => 0, 0, 0) } ],
	[ 'segment has the wrong size', sub { set(segment(), capacity => 60_000) } ],
	[ 'segment has an invalid count', sub { set(segment(), count => 60_000) } ],
	[ 'segment has a broken chain', sub { set(null_segment(), position => 0) } ],
	[ 'link leads to no record', sub { $file->remove(leaf()) } ],
	[ 'link leads to no record', sub { $file->remove(null_segment()) } ],
	[ 'link leads to no record', sub { set(segment(), generation => 0) } ],
	[ 'link leads outside the index', sub { set(root(), left => 9999, 1, 1); 9999 } ],
	[
		'link leads to a record of another kind or tree',
		sub { set(root(), left => $file->link_to(row())); row()->{block} }
	],
	[
		'link leads to a record of another kind or tree',
		sub { set(leaf(), newest => $file->link_to(null_segment())); null_segment()->{block} }
	],

	# Cycles.
	[ 'record lies at the wrong depth', sub { set(root(), left => $file->link_to(root())) } ],
	[
		'segment is out of order',
		sub { set(null_segment(), older => $file->link_to(null_segment())) }
	]);

# These leave every record plausible by itself, so a scan may pass them by.
my @subtle = (
	[ 'page is not an rpforest page', sub { set(row_page(), page_id => 0) } ],
	[
		'row has a point, but the index has no frame',
		sub { forget_frame_and_trees(); set($file->meta, short_bits => 0); undef }
	],
	[ 'leaf lists a row that is not in the store', sub { zero(row(300)->{block}); undef } ],
	[ 'has a generation that its page has not reached', sub { set(row_page(), generation => 1) } ],
	[
		'records overlap',
		sub {
			my ($page, $slot) = (row_page(), \&RPForest::IndexFile::slot_field);
			set($page, $slot->(2), $file->get($page, $slot->(1)));
		}
	],
	[ 'lies past the end of the table', sub { set(row(), tid => 0, 999, 1) } ],
	[ "exceeds the metapage's largest norm", sub { set(row(), norm => 1e9) } ],
	[ 'is in the store twice', sub { set(row(), tid => $file->get(row(1), 'tid')) } ],
	[ 'does not belong in the index', sub { set(row(), tid => 0, 0, 1) } ],
	[ 'of the table is not in the index', sub { $file->remove(row()); undef } ],
	[ 'differs from its array in the table', sub { set(row(), [ 28, 'a16' ], '') } ],
	[ 'direction is not of unit length', sub { set(root(), scale => 0.5) } ],
	[ 'is on the wrong side of a cut', sub { set(root(), cut => 1e6); undef } ],
	[
		'has the wrong short code in its leaf',
		sub { set(segment(), [ 32, 'L' ], $file->get(segment(), [ 32, 'L' ]) ^ 1) }
	],
	[ "lies outside its leaf's radius", sub { set(leaf(), radius => 0); segment()->{block} } ],
	[ 'is in one tree twice', sub { set(segment(), entry(0), $file->get(segment(), entry(1))) } ],
	[
		'is in the wrong tree or list',
		sub { set(segment(), entry(0), 0, @{ (in_tree('row', -3))[0] }{qw(block slot)}) }
	],
	[ 'leaf lists a row that is not in the store', sub { set(segment(), entry(0), 0, 9999, 1) } ],
	[ 'is missing from tree 0', sub { set(root(), left => 0, 0, 0); undef } ]);

# Of rows that are larger than a page.
my @wide = (
	[ 'chunk is empty', sub { $file->resize(first('row_chunk'), 28) } ],
	[ 'has lost part of its code', sub { $file->remove(first('row_chunk')); undef } ],
	[
		'has lost part of its code',
		sub { set(first('row_chunk'), next => $file->link_to(first('row_chunk'))); undef }
	]);

sub top { return topmost('centre_node'); }
sub child { return $file->child_fields(top(), 0)->{ $_[0] }; }

# Of a tree of centres, as the first two lists.
my @noticed_with_centres = (
	[ 'metapage has an invalid routing', sub { set($file->meta, routing => 3) } ],
	[ 'metapage has an invalid routing', sub { set($file->meta, version => 1) } ],
	[ 'metapage has an invalid routing', sub { set($file->meta, short_bits => 0) } ],
	[ 'record is of an unknown kind', sub { set(top(), kind => 4) } ],
	[ 'record is of an unknown kind', sub { set(segment(), kind => 6) } ],
	[ 'node has the wrong size', sub { set(top(), count => 1) } ],
	[ 'node has an invalid centre', sub { set(top(), spread => $NAN) } ],
	[ 'node has the wrong short code for a child', sub { set(top(), first_constant => $NAN) } ],
	[ 'node has the wrong short code for a child', sub { set(top(), child('bias'), $NAN) } ],
	[ 'segment has the wrong size', sub { set(segment(), capacity => 60_000) } ],
	[ 'segment has an invalid count', sub { set(segment(), count => 60_000) } ],
	[ 'segment has a broken chain', sub { set(segment(), older => 0, 0, 0); set(segment(), position => 1) } ],
	[ 'has the wrong short code in its leaf', sub { set(segment(), first_constant => $NAN) } ],
	[ 'link leads to no record', sub { $file->remove(leaf()) } ],
	[ 'link leads to no record', sub { $file->remove(segment()) } ],
	[ 'record lies at the wrong depth', sub { set(top(), child('link'), $file->link_to(top())) } ]);

my @subtle_with_centres = (
	[ 'node has the wrong short code for a child', sub { set(top(), child('bias'), 1e6) } ],
	[ 'node has the wrong short code for a child', sub { set(top(), child('leaves'), 200) } ],
	[
		'has the wrong short code in its leaf',
		sub { set(segment(), first_bits => $file->get(segment(), 'first_bits') ^ 1) }
	],
	[ "lies outside its leaf's radius", sub { set(leaf(), radius => 0); segment()->{block} } ],
	[ 'is missing from tree 0', sub { set(top(), child('link'), 0, 0, 0); undef } ]);

sub directory { return topmost('key_node'); }
sub key_child { return $file->child_fields(directory(), $_[0])->{ $_[1] }; }
sub roster_segment { return (in_tree('segment', -4))[0]; }
sub flip { return set(@_, $file->get(@_) ^ 1); }

# The key takes the first eight bytes of a row's columns, and the lot the other five.
sub flip_lot { return flip($_[0], $file->column_field($_[0], 12, 0)); }

# Of an index with a key and a kept column, as the first two lists.
my @noticed_with_columns = (
	[ 'metapage has invalid columns', sub { set($file->meta, has_key => 2) } ],
	[ 'metapage has invalid columns', sub { set($file->meta, column_bytes => 257) } ],
	[ 'metapage has invalid columns', sub { set($file->meta, column_bytes => 8) } ],
	[ 'node has the wrong size', sub { set(directory(), count => 2) } ],
	[ 'node has an invalid count', sub { set(directory(), count => 1); $file->resize(directory(), 56) } ],
	[ 'node has its keys out of order', sub { set(directory(), key_child(1, 'low'), 0) } ],
	[ 'node has its keys out of order', sub { set(directory(), high => 1) } ],
	[ 'link leads to no record', sub { $file->remove(directory()) } ],
	[
		'record lies at the wrong depth',
		sub { set(directory(), key_child(0, 'link'), $file->link_to(directory())) }
	],
	[
		'link leads to a record of another kind or tree',
		sub { set(directory(), key_child(0, 'link'), $file->link_to(root())); root()->{block} }
	]);

my @subtle_with_columns = (
	[ "metapage does not match the index's columns", sub { set($file->meta, has_key => 0) } ],
	[ "metapage does not match the index's columns", sub { set($file->meta, column_bytes => 12) } ],
	[ 'has the wrong columns in its leaf', sub { flip_lot(segment()) } ],
	[ 'has the wrong columns in its leaf', sub { flip_lot(roster_segment()) } ],
	[ 'has the wrong columns in its leaf', sub { flip_lot(null_segment()) } ],
	[ 'differs from its columns in the table', sub { flip_lot(row()) } ],
	[ 'lies under another key', sub { set(directory(), key_child(1, 'low'), 2); undef } ],
	[ 'node has other keys than its parent gives it', sub { set(directory(), key_child(0, 'low'), 1) } ],
	[ 'node has other keys than its parent gives it', sub { flip(directory(), 'high') } ],
	[ 'is missing from tree 0', sub { set(directory(), key_child(0, 'link'), 0, 0, 0); undef } ],
	[ 'is missing from the roster', sub { set(roster_segment(), count => 1); undef } ],
	[ 'is missing from the roster', sub { set($file->meta, roster => 0, 0, 0); undef } ]);

# A few bytes of one record, of a page's header and slots, or of the metapage.
sub damage_at_random
{
	my @kinds = $file->records('node') ? qw(node segment) : qw(centre_node tiled_segment);
	push @kinds, qw(row leaf page meta), $file->records('key_node') ? ('key_node') x 4 : ();
	my $kind = $kinds[ rand @kinds ];
	my @parts =
		$kind eq 'meta' ? { %{ $file->meta }, size => 760 }
	  : $kind eq 'page' ? map { +{ %{ $file->page($_) }, size => 60 } } 1 .. $file->blocks - 1
	  : $file->records($kind);
	my $part = $parts[ rand @parts ];

	# Leave a page's WAL position and its size to the server.
	my $from = $kind eq 'page' ? 24 : $kind eq 'meta' ? 8 : 0;
	for (0 .. rand 3)
	{
		my $byte = [ $from + int rand($part->{size} - $from), 'C' ];
		set($part, $byte, (0, 255, 127, $file->get($part, $byte) ^ 1 << rand 8, rand 256)[ rand 5 ]);
	}
	return $part->{block};
}

my @cases = (
	(map { { problem => $_->[0], damage => $_->[1], is_noticed => 1 } } @noticed),
	(map { { problem => $_->[0], damage => $_->[1] } } @subtle),
	(map { { problem => $_->[0], damage => $_->[1], is_wide => 1 } } @wide),
	(map { { problem => $_->[0], damage => $_->[1], is_noticed => 1, has_centres => 1 } }
		@noticed_with_centres),
	(map { { problem => $_->[0], damage => $_->[1], has_centres => 1 } } @subtle_with_centres),
	(map { { problem => $_->[0], damage => $_->[1], is_noticed => 1, has_columns => 1 } }
		@noticed_with_columns),
	(map { { problem => $_->[0], damage => $_->[1], has_columns => 1 } } @subtle_with_columns),
	(map { { damage => \&damage_at_random, has_centres => $_ % 2, has_columns => $_ % 5 < 2 } }
		1 .. 2 * $RANDOM_FILES));
my $other_rule = { damage => sub { set($file->meta, threshold_rule => 200) }, has_centres => 1 };
my $future = { damage => sub { set($file->meta, version => 999) } };
my $ancient = { damage => sub { set($file->meta, version => 0) } };
my @intact = ({}, { has_columns => 1 });

# Row 0 is outside the index, and the NULLs make a chain of segments.
my $node = RPForest::Node->launch('main');
my $session = $node->session;
$session->query(
	'CREATE TABLE narrow AS SELECT id, embedding(id, 16) AS v FROM generate_series(0, 600) id;
	 CREATE TABLE wide AS SELECT id, embedding(id, 9000) AS v FROM generate_series(0, 3) id');
my $tables = 0;
for my $case (@cases, $future, $ancient, $other_rule, @intact)
{
	my $table = $case->{table} = 'damaged' . $tables++;
	my $routing = $case->{has_centres} ? 'centres' : 'cuts';
	my ($columns, $add_columns) =
	  $case->{has_columns} ? ('tenant, v, lot', "CALL add_tenants('$table');") : ('v', '');
	$case->{dimensions} = $case->{is_wide} ? 9000 : 16;
	$case->{path} = $node->data_dir . '/' . $session->query(
		"CREATE TABLE $table AS TABLE @{[ $case->{is_wide} ? 'wide' : 'narrow' ]}; $add_columns
		 CREATE INDEX ${table}_v ON $table USING rpforest ($columns)
		   WITH (routing = $routing, trees = 1, leaf_size = 40) WHERE id <> 0;
		 INSERT INTO $table SELECT generate_series(1001, 1012);
		 SELECT pg_relation_filepath('${table}_v')");
}

$node->stop;
for my $case (@cases, $future, $ancient, $other_rule)
{
	$file = RPForest::IndexFile->load($case->{path});
	$case->{block} = $case->{damage}->();
	$file->save;
}
$node->start;

sub scan_sql
{
	my ($case, $recall, $condition) = @_;
	$condition //= 'true';
	return "SET rpforest.recall = $recall;
		SELECT count(id) FROM (SELECT id FROM $case->{table} WHERE id <> 0 AND $condition
			ORDER BY v <-> embedding(-1, $case->{dimensions}) OFFSET 0) s";
}

sub check_sql
{
	my ($case) = @_;
	return "SELECT block, problem FROM rpforest_check('$case->{table}_v', heap => true)";
}

sub uses_sql
{
	my ($case) = @_;
	my ($table, $rows) = ($case->{table}, $case->{is_wide} ? 3 : 150);
	return (
		scan_sql($case, 1),
		scan_sql($case, 0.9),
		(map { scan_sql($case, 0.9, $_) } $case->{has_columns} ? ('tenant IN (0, 1, -9)', 'lot = 7') : ()),
		"SELECT count(*) FROM rpforest_info('${table}_v')",
		"SELECT count(*) FROM rpforest_leaves('${table}_v')",
		"SELECT count(*) FROM rpforest_graph('${table}_v', 2)",
		"INSERT INTO $table
		 SELECT id, embedding(id * 16, $case->{dimensions}) FROM generate_series(1, $rows) id",
		"DELETE FROM $table WHERE id % 3 <> 0; VACUUM (INDEX_CLEANUP ON) $table",
		"SELECT count(*) FROM rpforest_tune('${table}_v')");
}

# The errors, in all uses of an index, other than those that damage may cause.
sub unexpected_errors
{
	my ($case) = @_;
	my @errors;
	for my $sql (check_sql($case), uses_sql($case))
	{
		my $error = $session->error_of($sql);
		push @errors, "$error\nwhile running: $sql"
		  if $error && $error !~ $RPForest::IndexFile::DAMAGE_ERROR;
		next unless $error =~ /connection/;
		$node->recover;
		$session = $node->damage_session;
		last;
	}
	return join "\n", @errors;
}

$session = $node->damage_session;
for my $intact (@intact)
{
	is($session->query(check_sql($intact)), '', 'an intact index has no problem');
	like($session->query(s/SELECT/EXPLAIN SELECT/r), qr/Index Scan using damaged/, 'a scan uses the index')
	  for grep { /ORDER BY/ } uses_sql($intact);
	is(join('', map { $session->error_of($_) } uses_sql($intact)), '', 'and all uses of it succeed');
}

for my $case (grep { $_->{problem} } @cases)
{
	my ($problem, $block) = ($case->{problem}, $case->{block} // '\d*');
	like(join('', $session->submit(check_sql($case))->finish),
		qr/^$block\|.*($problem)/m, "$problem: reported");
	if ($case->{is_noticed})
	{
		my $error = qr/\AERROR:  XX002: index "$case->{table}_v" is corrupted at block $block: /;
		like($session->error_of(scan_sql($case, 0.9)), $error, "$problem: a scan names the block");

		# An exact scan may have turned to the store before it comes to damage in a tree.
		like(join('', $session->submit(scan_sql($case, 1))->finish),
			qr/$error|\A612\z/, "$problem: so does an exact scan, or else it gives every row");
	}
	is(unexpected_errors($case), '', "$problem: no other error");
}

is(unexpected_errors($_), '', "random damage to $_->{table}, block $_->{block}")
  for grep { !$_->{problem} } @cases;

like(
	$session->error_of($_),
	qr/\AERROR:  0A000: index "$future->{table}_v" has format version 999.*\nHINT: .*REINDEX/,
	'an unknown format: ' . join ' ', (split ' ')[ 0 .. 3 ]) for check_sql($future), uses_sql($future);
like($session->error_of(check_sql($ancient)), qr/\AERROR:  0A000: .* has format version 0,/,
	'a format before the least readable');
is( $session->query(
		"SELECT details->'calibrated' FROM rpforest_info('$other_rule->{table}_v');
		 SELECT count(*) > 0 FROM rpforest_tune('$other_rule->{table}_v');
		 SELECT details->'calibrated' FROM rpforest_info('$other_rule->{table}_v')"),
	"false\nt\ntrue",
	'thresholds of another rule are not used, and can be measured again');

is( $session->query(
		join ';', map { ("REINDEX TABLE $_->{table}", check_sql($_)) } @cases[ 0 .. $#noticed ], $future),
	'',
	'REINDEX repairs them');

done_testing();
