# Index files that an earlier build wrote still open, answer and take rows.
# If this fails, the format has changed: give it a new version, and run
#
#   tools/with-server test/tap/stored/regenerate
use strict;
use warnings;

use File::Basename;
use IO::Uncompress::Gunzip qw(gunzip);
use PostgreSQL::Test::Utils;
use RPForest::IndexFile;
use RPForest::Node;
use Test::More;

plan skip_all => 'the files are little-endian' if pack('S', 1) ne pack('v', 1);

my $stored = dirname(__FILE__) . '/stored';
my $node = RPForest::Node->launch('main');

sub install
{
	my ($fixture, $path) = @_;
	unlink "${path}_fsm";
	gunzip($fixture => $path) or die "cannot read $fixture";
	my $file = RPForest::IndexFile->load($path);

	# Another cluster's WAL positions and checksums mean nothing in this one.
	$file->set($file->page($_), [ 0, 'a10' ], '') for 0 .. $file->blocks - 1;

	# As if 1.0 had calibrated this one after a later version, whose rule's number it leaves.
	$file->set($file->meta, threshold_rule => 1) if $fixture =~ m{format-1/texts_384};
	$file->save;
	return;
}

# Of the files that stand for real embeddings: whether they are calibrated, the
# bits of their leaves' codes, and how many rows they have of 10 and of 16 bits.
# Version 1.0's thresholds are of another rule, so they do not count.
my %layout = (
	'format-1/words_100' => 'false|2|1260|0',
	'format-1/tight_100' => 'false|2|0|900',
	'format-1/texts_384' => 'false|1|700|0',
	'format-1/grown_384' => 'false|1|0|640',
	'format-1/large_2000' => 'false|1|509|71',
	'format-2/settled_100' => 'true|2|1380|0',
	'format-2/settled_384' => 'true|1|900|0');

# Recall at k = 10 and the default target, for 40 queries like the table's first
# rows.  Adding zero keeps the reference off the index.
sub held_out_recall
{
	my ($table) = @_;
	my ($operator) = $node->sql("SELECT distance_sql('$table', 1)") =~ /^v (\S+)/;
	return $node->sql(
		qq{SET enable_sort = off;
		CREATE TEMP TABLE queries AS
		SELECT stored_embedding(-id, cardinality(v)) AS q FROM $table ORDER BY id LIMIT 40;
		SELECT require_index_scan('$table', \$\$
			SELECT avg((distance <= tenth)::int)
			FROM (SELECT q, (SELECT (v $operator q) + 0 FROM $table ORDER BY 1 OFFSET 9 LIMIT 1)
			      FROM queries OFFSET 0) s (q, tenth),
			     LATERAL (SELECT v $operator q FROM $table ORDER BY 1 LIMIT 10) found (distance) \$\$) \\gexec});
}

# The columns that each file is searched by: each of them alone, and the whole key.
my %searched = (
	'format-2/tenants' => ['i8'],
	'format-2/tuned' => [ 'tenant', 'lot' ],
	'format-2/every_type' => [
		qw(i2 i4 i8 day flag uid mood word f4 f8 local instant i2s i4s i8s words codes),
		'i2 i4 i8 day flag uid mood word'
	]);

# Whether each of the first rows finds all that have its values, which it does
# only if values are still turned into the bytes that the file holds.
sub finds_by_columns
{
	my ($table, $columns) = @_;
	my $condition = join ' AND ', map { /s\z/ ? "$_ @> own.$_" : "$_ = own.$_" } split ' ', $columns;
	return $node->sql(
		qq{SET enable_sort = off;
		CREATE TEMP TABLE wanted AS
		SELECT *, (SELECT count(*) FROM $table WHERE $condition) AS matches FROM $table own WHERE id <= 12;
		SELECT require_index_scan('$table', \$\$
			SELECT sum(matches) > 0 AND bool_and(matches = (
				SELECT count(*) FROM (SELECT FROM $table WHERE $condition ORDER BY v <-> own.v OFFSET 0) found))
			FROM wanted own \$\$) \\gexec});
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
	my ($format) = $directory =~ /(\d+)\z/;
	my $standby = $node->launch_standby("standby_$format");

	# Exact answers would hide a change in how directions are read.
	cmp_ok(
		$node->sql(
			"SELECT avg(EXISTS (SELECT FROM rpforest_leaves(forest_of('euclidean'), e.v)
			                    WHERE tree = (SELECT min(tree) FROM rpforest_leaves('euclidean_v_idx'))
			                      AND row_id = e.ctid)::int)
			 FROM euclidean e WHERE v IS NOT NULL"),
		'>', 0.9,
		'rows are routed to the leaves that hold them');

	is($node->forest_info('tuned', "details->'examples', details->'size_classes', details->'far_rows'"),
		'100|2|1', 'examples, classes of keys and a far row are read')
	  if $format >= 2;

	for my $table (sort keys %fixture)
	{
		my $name = basename($directory) . "/$table";
		$node->is_sound($table, "$name: gives the table's rows");
		cmp_ok($node->sql("SELECT recall FROM rpforest_accuracy(forest_of('$table'))"),
			'>=', 0.98, "$name: finds neighbours");
		my ($found, $exact) = map {
			$node->sql("SET rpforest.recall = $_; SELECT source, distance FROM rpforest_graph(forest_of('$table'), 1)")
		} 0.99, 1;
		my %is_exact = map { $_ => 1 } split /\n/, $exact;
		cmp_ok(scalar(grep { $is_exact{$_} } split /\n/, $found) / keys %is_exact, '>=', 0.98, "$name: and its graph");
		if (my $layout = delete $layout{$name})
		{
			is( $node->forest_info(
					$table,
					"details->'calibrated', details->'leaf_code_bits',
					 details#>'{rows_by_bits,10}', details#>'{rows_by_bits,16}'"),
				$layout,
				"$name: has the layout that it is kept for");
			cmp_ok(held_out_recall($table), '>=', 0.98, "$name: recall for new queries");
		}
		is(finds_by_columns($table, $_), 't', "$name: finds rows by $_")
		  for @{ delete $searched{$name} // [] };
		$node->heals($table, "$name: takes inserts and VACUUM");
		$node->wait_for_catchup($standby);
		$standby->is_sound($table, "$name: a standby has followed");
		is($node->forest_info($table, 'format_version'), $format, "$name: keeps its format");
	}
	$standby->stop;

	# Each row's nearest rows are now its own copies, which must not lower the thresholds.
	$node->sql(
		'INSERT INTO words_100 (id, v) SELECT id + 100000 * n, v FROM words_100, generate_series(1, 11) n;
		 VACUUM words_100');
	cmp_ok(held_out_recall('words_100'), '>=', 0.97, "format $format: recall among copies");

	$node->sql('REINDEX TABLE texts_384');
	is($node->forest_info('texts_384', "format_version, details->>'routing'"),
		"$current|centres", "format $format: REINDEX gives the current format and default routing");
	$node->sql(
		q{DROP FUNCTION stored_vector, stored_embedding;
		  DROP TYPE stored_mood CASCADE;
		  SELECT format('DROP TABLE %I', tablename) FROM pg_tables WHERE schemaname = 'public' \gexec});
}
is_deeply([ keys %layout, keys %searched ], [], 'no stored file is missing');

done_testing();
