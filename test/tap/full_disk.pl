# A full disk, as a limit on the size of the files that one backend may write.
# The limit rises a page at a time, so that every step that extends the index
# fails once.  The index is the only file big enough to reach it.
use strict;
use warnings;

use PostgreSQL::Test::Utils;
use RPForest::Node;
use Test::More;

plan skip_all => 'needs prlimit' unless `prlimit --version 2>/dev/null`;

my $PAGE = 8192;
my $node = RPForest::Node->launch('main');
my $session = $node->session;

sub limit_files_to
{
	my ($bytes) = @_;
	system_or_bail('prlimit', '--pid', $session->backend, "--fsize=$bytes:");
	return;
}

# Run a statement with room for $pages more, and return whether it ran out.
# That is an error, but for VACUUM only a warning.
sub runs_out_of_space
{
	my ($sql, $pages, $problems) = @_;
	my $file = $node->index_file('items');
	limit_files_to((-s $file) + $pages * $PAGE);
	my $error = $session->error_of($sql);
	limit_files_to('unlimited');
	return 0 unless $error;
	my $start = $sql =~ /^VACUUM/ ? 'WARNING:  could not repair index "forest": ' : 'ERROR:  ';
	push @$problems, $error
	  if $error !~ /\A${start}could not extend file/ || $error =~ /\n.*(WARNING|ERROR)/;
	return 1;
}

sub note_problems
{
	my ($problems) = @_;
	my $verdict = $session->query("SELECT verdict('items')");
	push @$problems, $verdict if $verdict ne 'sound';
	return;
}

# Grown so much that VACUUM must write each tree anew beside the old one.
$node->sql('CREATE TABLE items (id int, v real[]);'
	  . $node->insert_sql('items', 1, 1500) . ';
	 CREATE INDEX forest ON items USING rpforest (v) WITH (trees = 3, leaf_size = 3);'
	  . $node->insert_sql('items', 1501, 6000)
	  . '; DELETE FROM items WHERE id % 20 = 1');
cmp_ok($node->index_bytes('items'), '>', $RPForest::Node::WAL_SEGMENT_BYTES,
	'the limit will not stop the WAL');

my ($failures, @problems) = (0);
for my $pages (0, 1, 4, 8)
{
	my $now = $node->sql('SELECT txid_current()');
	$failures += runs_out_of_space('VACUUM FREEZE items', $pages, \@problems);
	note_problems(\@problems);
	push @problems, 'not frozen'
	  if $node->sql("SELECT relfrozenxid FROM pg_class WHERE relname = 'items'") < $now;
	push @problems, 'records are stranded'
	  if $node->forest_info('items', "details->'stranded_records'");
}
cmp_ok($failures, '>', 0, "$failures VACUUMs ran out of space");
is($problems[0], undef, 'each gave a warning, froze the table and left the index sound');
$node->heals('items', 'it heals once there is room');

($failures, @problems) = (0);
$node->sql('REINDEX INDEX forest');
for my $round (1 .. 40)
{
	my $first = 100_000 + $round * 200;
	$session->query($node->insert_sql('items', $first, $first + 4, 3)) if $round % 4 == 0;
	$failures += runs_out_of_space(
		$node->insert_sql('items', $first + 5, $first + 199, 3), $round % 3, \@problems);
	note_problems(\@problems) if $round % 8 == 0;
}
cmp_ok($failures, '>', 10, "$failures inserts ran out of space");
is($problems[0], undef, 'each gave a plain error and left the index sound');
$node->heals('items', 'it heals once there is room');

@problems = ();
$node->sql('REINDEX INDEX forest');
ok(runs_out_of_space('REINDEX INDEX forest', -$_, \@problems), "a build is short of $_ pages")
  for 1, 10;
note_problems(\@problems);
is($problems[0], undef, 'failed builds leave the old index');

$node->sql(
	'CREATE TABLE wide AS
	 SELECT id, ARRAY(SELECT e FROM unnest(v) e, generate_series(1, 80)) AS v
	 FROM items WHERE v IS NOT NULL');

# A build copies its rows to files only if they are too many to stay in shared buffers.
$node->configure(shared_buffers => '1MB');
$node->restart;
like(
	$node->session->error_of(
		"SET maintenance_work_mem = '1MB'; SET temp_file_limit = '256kB';
		 CREATE INDEX ON wide USING rpforest (v)"),
	qr/\AERROR:  temporary file size exceeds .?temp_file_limit[^\n]*\z/,
	'a build that spills obeys temp_file_limit');
is($node->sql('SELECT count(*) FROM pg_ls_tmpdir()'), 0, 'and removes its files');

done_testing();
