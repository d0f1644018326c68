# A search that stops after some rows, or at a distance, beside a sequential scan and beside an index
# scan that has no such rule.
use strict;
use warnings;

use RPForest::Node;
use Test::More;

my $node = RPForest::Node->launch('main');
my $session = $node->session;
$session->query(
	q{CREATE FUNCTION search_until(regclass, real[], recall float8, probes int, wanted int,
	                               distance float8, OUT found tid, OUT leaves bigint)
	  RETURNS SETOF record LANGUAGE C AS '$libdir/rpforest_test', 'test_search_until';
	  CREATE FUNCTION noise(dimensions int) RETURNS real[] LANGUAGE sql VOLATILE
	  RETURN ARRAY(SELECT random() - 0.4 FROM generate_series(1, dimensions));
	  SELECT setseed(0.5)});

# The visible rows that a search gives, in its order.
sub searched
{
	my ($arguments) = @_;
	return "ARRAY(SELECT id FROM search_until('forest', q, $arguments) WITH ORDINALITY
	              JOIN items ON ctid = found ORDER BY ordinality)";
}

# The table has copies, dead rows, and rows of each list. A cut-off falls on a row's own distance,
# before all rows or beyond them.
sub make_tables
{
	my ($dimensions, $class, $op) = @_;
	$session->query(
		qq{DROP TABLE IF EXISTS items, queries, cutoffs;
		   CREATE TABLE items AS
		   SELECT id, CASE WHEN id % 50 = 0 THEN NULL
		                   WHEN id % 51 = 0 THEN array_fill(0::real, ARRAY[$dimensions])
		                   WHEN id % 997 = 0 THEN array_fill(1e25::real, ARRAY[$dimensions])
		                   ELSE noise($dimensions) END AS v
		   FROM generate_series(1, 3000) id;
		   INSERT INTO items SELECT -id, v FROM items WHERE id % 3 = 0;
		   CREATE INDEX forest ON items USING rpforest (v $class) WITH (leaf_size = 40);
		   DELETE FROM items WHERE id % 7 = 0;
		   CREATE TABLE queries AS
		   SELECT noise($dimensions) AS q FROM generate_series(1, 8)
		   UNION ALL SELECT v FROM items WHERE id IN (3, 50, 51);
		   CREATE TABLE cutoffs AS
		   SELECT q, rank, (SELECT v $op q FROM items ORDER BY (v $op q) + 0 OFFSET rank LIMIT 1) AS cutoff
		   FROM queries, unnest('{0,1,9,10,34,400}'::int[]) rank;
		   DELETE FROM cutoffs WHERE cutoff IS NULL OR cutoff = 'NaN';
		   INSERT INTO cutoffs
		   SELECT q, NULL, unnest('{-Infinity,-1e300,0,1e300,Infinity}'::float8[]) FROM queries});
	return;
}

sub exact_search_finds_the_rows_within
{
	my ($name, $op) = @_;
	my $found = searched('1, 0, NULL, cutoff');
	is( $session->query(
			"SELECT count(*) > 100, count(*) FILTER (WHERE $found <>
			     ARRAY(SELECT id FROM items WHERE v $op q <= cutoff ORDER BY (v $op q) + 0, ctid))
			 FROM cutoffs"),
		't|0',
		"$name: an exact search gives just the rows within a distance");
	return;
}

sub rules_agree_with_a_scan
{
	my ($name, $op, $recall, $probes) = @_;
	my $scan = "SELECT id, v $op q AS distance FROM items ORDER BY v $op q";
	my $within = searched("$recall, $probes, NULL, cutoff");
	my $first = searched("$recall, $probes, k, NULL");
	$name .= ", recall $recall, $probes probes";
	$session->query("SET rpforest.recall = $recall; SET rpforest.probes = $probes; SET enable_sort = off");
	like($session->query("EXPLAIN SELECT ARRAY(SELECT id FROM ($scan) s) FROM queries"),
		qr/Index Scan using forest/, "$name: the scan uses the index");
	$session->query(
		"CREATE TABLE scans AS
		 SELECT q, ids, distances FROM queries,
		     LATERAL (SELECT array_agg(id) AS ids, array_agg(distance) AS distances FROM ($scan) s) whole;
		 RESET enable_sort");

	is( $session->query(
			"SELECT count(*), count(*) FILTER (WHERE $first <> ids[:k])
			 FROM scans, unnest('{0,1,10,11,150,100000}'::int[]) k"),
		'66|0',
		"$name: a rule of rows gives the scan's first visible rows");

	# Probes take the place of the recall. They owe the rows that the scan gives before the cut-off.
	my $finds_enough =
		$probes
	  ? 'bool_and(ids[:run] <@ found)'
	  : "avg(cardinality(found)::float8 / nullif(cardinality(allowed), 0)) >= $recall";
	is( $session->query(
			"SELECT count(*) > 100,
			        count(*) FILTER (WHERE NOT found <@ allowed
			                         OR cardinality(found) <> (SELECT count(DISTINCT id) FROM unnest(found) id)),
			        $finds_enough
			 FROM cutoffs JOIN scans USING (q),
			      LATERAL (SELECT $within AS found OFFSET 0) search,
			      LATERAL (SELECT coalesce(min(n) FILTER (WHERE (d <= cutoff) IS NOT TRUE) - 1, max(n))::int AS run,
			                      coalesce(array_agg(id) FILTER (WHERE d <= cutoff), '{}') AS allowed
			               FROM unnest(ids, distances) WITH ORDINALITY rows (id, d, n)) scan"),
		't|0|t',
		"$name: a rule of distance gives its share of the rows within it, and none beyond");
	$session->query('DROP TABLE scans');
	return;
}

sub leaves_for
{
	my ($arguments) = @_;
	return $session->query(
		"SELECT sum(leaves) FROM cutoffs, search_until('forest', q, $arguments) WHERE rank = 0");
}

for my $class ([ 'float4_l2_ops', '<->' ], [ 'float4_cosine_ops', '<=>' ], [ 'float4_ip_ops', '<#>' ])
{
	for my $dimensions (4, 40)
	{
		my ($name, $op) = ("$class->[0] in $dimensions", $class->[1]);
		make_tables($dimensions, @$class);
		exact_search_finds_the_rows_within($name, $op);
		rules_agree_with_a_scan($name, $op, @$_) for [ 0.7, 0 ], [ 0.9, 2 ];
		next if $dimensions > 4 || $op eq '<#>';
		cmp_ok(leaves_for('1, 0, NULL, cutoff'), '<', leaves_for('1, 0, 1, NULL'),
			"$name: a short distance spares an exact search leaves");
	}
}

done_testing();
