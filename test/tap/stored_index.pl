# Index files that an earlier build wrote still open, answer and take rows.
# If this fails, the format has changed: give it a new version, and run
#
#   tools/with-server test/tap/stored/regenerate
use strict;
use warnings;

use File::Basename;
use IO::Uncompress::Gunzip qw(gunzip);
use PostgreSQL::Test::Utils;
use RPForest::Node;
use Test::More;

plan skip_all => 'the files are little-endian' if pack('S', 1) ne pack('v', 1);

my $PAGE = 8192;
my $stored = dirname(__FILE__) . '/stored';
my $node = RPForest::Node->launch('main');

sub install
{
	my ($fixture, $path) = @_;
	gunzip($fixture => \my $pages) or die "cannot read $fixture";

	# Another cluster's WAL positions and checksums mean nothing in this one.
	substr($pages, $_ * $PAGE, 10) = "\0" x 10 for 0 .. length($pages) / $PAGE - 1;
	unlink $path, "${path}_fsm";
	open my $file, '>:raw', $path or die "cannot write $path: $!";
	print $file $pages;
	close $file or die "cannot write $path: $!";
	return;
}

$node->sql('CREATE TABLE fresh (v real[]); CREATE INDEX ON fresh USING rpforest (v)');
my $current = $node->forest_info('fresh', 'format_version');
ok(-d "$stored/format-$current", "there are stored files of the current format, $current");

for my $directory (glob "$stored/format-*")
{
	my %fixture = map { basename($_, '.gz') => $_ } glob "$directory/*.gz";
	$node->sql(slurp_file("$stored/tables.sql"));
	my %path = map { $_ => $node->index_file($_) } keys %fixture;
	$node->stop;
	install($fixture{$_}, $path{$_}) for keys %fixture;
	$node->start;

	# Exact answers would hide a change in how directions are read.
	cmp_ok(
		$node->sql(
			"SELECT avg(EXISTS (SELECT FROM rpforest_leaves(forest_of('euclidean'), e.v)
			                    WHERE tree = (SELECT min(tree) FROM rpforest_leaves('euclidean_v_idx'))
			                      AND row_id = e.ctid)::int)
			 FROM euclidean e WHERE v IS NOT NULL"),
		'>', 0.9,
		'rows are routed to the leaves that hold them');

	for my $table (sort keys %fixture)
	{
		my $name = basename($directory) . "/$table";
		$node->is_sound($table, "$name: gives the table's rows");
		cmp_ok($node->sql("SELECT recall FROM rpforest_accuracy(forest_of('$table'), k => 2)"),
			'>=', 0.95, "$name: finds neighbours");
		$node->heals($table, "$name: takes inserts and VACUUM");
	}
	$node->sql('DROP FUNCTION stored_vector; DROP TABLE euclidean, cosine, product, wide');
}

done_testing();
