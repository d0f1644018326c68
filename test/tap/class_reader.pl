# Every value is read through the operator class. This class reverses its arrays, which changes no
# distance, so the answers are right only if builds, inserts, scans and functions all use it.
use strict;
use warnings;

use RPForest::Node;
use Test::More;

my $node = RPForest::Node->launch('main');
my $session = $node->session;
$session->query(
	q{CREATE FUNCTION read_reversed(real[], internal) RETURNS internal
	  LANGUAGE C STRICT AS '$libdir/rpforest_test', 'test_read_reversed';
	  CREATE OPERATOR CLASS reversed_ops FOR TYPE real[] USING rpforest AS
	      OPERATOR 3 <-> FOR ORDER BY float_ops,
	      FUNCTION 1 read_reversed(real[], internal), FUNCTION 2 rpforest_l2_metric();
	  CREATE VIEW lattice AS
	  SELECT id, ARRAY[id % 7, id % 11 * 2, id % 13 * 3]::real[] AS v FROM generate_series(1, 2000) id;
	  CREATE TABLE items AS SELECT * FROM lattice WHERE id <= 1200;
	  CREATE TABLE mirror AS SELECT id, ARRAY[v[3], v[2], v[1]] AS v FROM items;
	  CREATE INDEX forest ON items USING rpforest (v reversed_ops) WITH (recall = 1, leaf_size = 40);
	  CREATE INDEX mirrored ON mirror USING rpforest (v) WITH (leaf_size = 40)});

# The whole file, less each page's position in the WAL and its checksum.
sub contents
{
	my ($index) = @_;
	return $session->query(
		"CHECKPOINT;
		 SELECT md5(string_agg(pg_read_binary_file(pg_relation_filepath('$index'), start + 10, 8182), ''))
		 FROM generate_series(0, pg_relation_size('$index') - 1, 8192) start");
}
is(contents('forest'), contents('mirrored'), 'the build is that of reversed arrays');

my $leaves = "SELECT md5(string_agg((tree, leaf, row_id)::text, '')) FROM rpforest_leaves";
is($session->query("$leaves('forest', '{1,2,30}'::real[])"),
	$session->query("$leaves('mirrored', '{30,2,1}'::real[])"), 'a query is routed reversed');
is($session->query("SELECT details ->> 'metric' FROM rpforest_info('forest')"),
	'l2', 'the metric is the one that the class names, whatever its strategy');

$session->query('INSERT INTO items SELECT * FROM lattice WHERE id > 1200; SET enable_seqscan = off');
my $distance = "v <-> '{1,2,30}'";
my $scan = "SELECT id FROM items ORDER BY $distance LIMIT 300";
like($session->query("EXPLAIN $scan"), qr/Index Scan using forest/, 'a scan uses the index');
is($session->query($scan),
	$session->query("SELECT id FROM items ORDER BY ($distance) + 0, ctid LIMIT 300"),
	'and agrees with a sort, ties included');
is($session->query("SELECT problem FROM rpforest_check('forest', heap => true)"),
	'', 'the check reads the table the same way');
like($session->error_of("INSERT INTO items VALUES (0, '{1,NULL,3}')"),
	qr/found NULL at element 2/, "the reader's fault is reported");

# A backend remembers the last class that it used, so these ask of one index alone.
sub route
{
	my ($index, $query) = @_;
	return $session->query("$leaves('$index', '$query'::real[])");
}
my $other = $node->session;
$other->query(
	q{CREATE OPERATOR CLASS bare_ops FOR TYPE real[] USING rpforest AS OPERATOR 1 <-> FOR ORDER BY float_ops;
	  CREATE INDEX bare ON mirror USING rpforest (v bare_ops) WITH (leaf_size = 40)});
my ($forwards, $backwards) = (route('bare', '{1,2,30}'), route('bare', '{30,2,1}'));
isnt($forwards, $backwards, 'a query and its reverse take different routes');
$other->query(
	'ALTER OPERATOR FAMILY bare_ops USING rpforest ADD FUNCTION 1 (real[]) read_reversed(real[], internal)');
is(route('bare', '{1,2,30}'), $backwards, 'a reader that another session adds is used');
$other->query(
	q{CREATE OR REPLACE FUNCTION read_reversed(real[], internal) RETURNS internal
	  LANGUAGE C STRICT AS '$libdir/rpforest', 'rpforest_read_array'});
is(route('bare', '{1,2,30}'), $forwards, 'and so is its new definition');

done_testing();
