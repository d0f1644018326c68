# A reader puts a function of their own before the one that an index's expression
# means.  It must never run as the table's owner.  The server caches expressions
# for the length of a connection, so each case needs a new one.
use strict;
use warnings;

use RPForest::Node;
use Test::More;

my $node = RPForest::Node->launch('main');
$node->sql(
	q{
	CREATE ROLE owner;
	CREATE ROLE reader;
	CREATE SCHEMA mine AUTHORIZATION reader;
	GRANT USAGE ON SCHEMA mine TO public;
	GRANT CREATE ON SCHEMA public TO owner;

	SET ROLE reader;
	CREATE FUNCTION mine.trim_array(v real[], n int) RETURNS real[] LANGUAGE plpgsql IMMUTABLE AS $$
	BEGIN
		IF current_user <> 'reader' THEN
			RAISE 'the reader''s function ran as %', current_user;
		END IF;
		RETURN v[1:7];
	END $$;

	SET ROLE owner;
	CREATE TABLE items AS SELECT id, embedding(id) AS v FROM generate_series(1, 30) id;
	GRANT SELECT ON items TO reader;
	CREATE FUNCTION called(v real[]) RETURNS real[] LANGUAGE plpgsql IMMUTABLE
	AS 'BEGIN RETURN trim_array(v, 1); END';
	CREATE FUNCTION inlined(v real[]) RETURNS real[] LANGUAGE sql IMMUTABLE
	AS 'SELECT trim_array(v, 1)';
	CREATE INDEX by_called ON items USING rpforest (called(v)) WHERE called(v) IS NOT NULL;
	CREATE INDEX by_inlined ON items USING rpforest (inlined(v)) WHERE inlined(v) IS NOT NULL;

	CREATE FUNCTION as_owner(statement text) RETURNS bigint LANGUAGE plpgsql
	SECURITY DEFINER SET search_path = public AS $$
	DECLARE
		result bigint;
	BEGIN
		EXECUTE statement INTO result;
		RETURN result;
	END $$});

my $AS_READER = 'SET SESSION AUTHORIZATION reader; SET search_path = mine, public';
my $PLANNED = 'SELECT FROM items LIMIT 0';    # which inlines the expressions, and caches them

sub reply
{
	my ($session, $sql) = @_;
	return join '', $session->submit($sql)->finish;
}

for my $index (qw(by_called by_inlined))
{
	for ([ "SELECT count(*) FROM rpforest_graph('$index', 1)", 30 ],
		[ "SELECT queries FROM rpforest_accuracy('$index')", 30 ],
		[ "SELECT count(*) FROM rpforest_check('$index', heap => true)", 0 ])
	{
		my ($call, $result) = @$_;
		is(reply($node->session, "$AS_READER; $PLANNED; $call"), $result, $call);
		is(reply($node->session, "$AS_READER; $PLANNED; SELECT as_owner(\$\$$call\$\$)"),
			$result, "by a definer: $call");
	}
}

is( reply(
		$node->session,
		"$AS_READER; $PLANNED; SELECT as_owner('REINDEX INDEX by_inlined; SELECT 1')"),
	1,
	"in a definer's REINDEX");

# The owner's plan outlives the cached expression, which the reader then replaces.
my $scan = "SELECT as_owner('EXECUTE whole_scan')";
my $session = $node->session;
$session->query(
	"SET search_path = public; SET enable_sort = off;
	 PREPARE whole_scan AS
	 SELECT cardinality(ARRAY(SELECT id FROM items WHERE inlined(v) IS NOT NULL
	                          ORDER BY inlined(v) <-> '{1e30,0,0,0,0,0,0}'))");
like($session->query('EXPLAIN EXECUTE whole_scan'), qr/Index Scan using by_inlined/, 'a plan');
$node->sql('ALTER INDEX by_inlined SET (recall = 1)');
is(reply($session, "$AS_READER; $PLANNED; $scan"), 30, "in a definer's scan");

# Preparing an expression calls its constant parts, so what does not need it must leave it alone.
$node->sql(
	"REVOKE ALL ON FUNCTION called FROM public;
	 CREATE INDEX by_constant ON items USING rpforest ((v || called('{1,2}')))");
is(reply($node->session, "$AS_READER; SELECT count(*) FROM $_->[0]('by_constant')"),
	$_->[1], "$_->[0] without EXECUTE on the expression")
  for [ rpforest_info => 1 ], [ rpforest_check => 0 ], [ rpforest_leaves => 60 ];

done_testing();
