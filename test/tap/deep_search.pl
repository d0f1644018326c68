# Recall at ranks in the thousands, by a large LIMIT or a selective filter.  In a
# small table such a search scans every leaf, so only a large one shows whether
# thresholds rise enough with the rank.
use strict;
use warnings;

use RPForest::Node;
use Test::More;

my $node = RPForest::Node->launch('main', shared_buffers => '256MB', work_mem => '64MB');
my $session = $node->session;
my $vector = join ', ', map { "noise(id, $_)" } 1 .. 12;
$session->query(
	"CREATE UNLOGGED TABLE items AS
	 SELECT id, ARRAY[$vector]::real[] AS v FROM generate_series(1, 400000) id;
	 CREATE TABLE queries AS SELECT ARRAY[$vector]::real[] AS q FROM generate_series(-20, -1) id;
	 CREATE INDEX ON items USING rpforest (v)");

# The share of the true rows that the index finds, at each target.
sub recalls
{
	my ($filter, $k, $queries, @targets) = @_;
	$session->query(
		"RESET enable_sort; DROP TABLE IF EXISTS truth;
		 CREATE TABLE truth AS
		 SELECT q, (SELECT (v <-> q) + 0 FROM items WHERE $filter ORDER BY 1 OFFSET $k - 1 LIMIT 1) AS farthest
		 FROM (TABLE queries LIMIT $queries) s");
	return map {
		$session->query(
			qq{SET enable_sort = off; SET rpforest.recall = $_;
			   SELECT require_index_scan('items', \$\$
				SELECT avg((d <= farthest)::int)
				FROM truth, LATERAL (SELECT v <-> q AS d FROM items WHERE $filter ORDER BY d LIMIT $k) s
			   \$\$) \\gexec})
	} @targets;
}

for ([ 'true', 1000, 10 ], [ 'true', 10_000, 5 ], [ 'true', 20_000, 5 ],
	[ 'id % 100 = 0', 10, 20 ], [ 'id % 1000 = 0', 10, 20 ])
{
	my ($filter, $k, $queries) = @$_;
	my ($lowest, $low, $default) = recalls($filter, $k, $queries, 0.5, 0.9, 0.99);
	my $tolerance = $filter eq 'true' ? 0.01 : 0.02;
	my $name = "$k rows where $filter";
	note "$name: $lowest, $low, $default";
	cmp_ok($default, '>=', 0.99 - $tolerance, "$name: the default recall");
	cmp_ok($low, '>=', 0.9 - $tolerance, "$name: a recall of 0.9");
	cmp_ok($lowest, '<', 0.97, "$name: the calibration decides, for a low target finds less");
}

done_testing();
