# rpforest_vector installs, moves, dumps and restores with the three extensions in any schemas.
use strict;
use warnings;

use PostgreSQL::Test::Utils;
use RPForest::Node;
use Test::More;

my $node = RPForest::Node->launch('main');
if (!$node->sql("SELECT count(*) FROM pg_available_extensions WHERE name = 'vector'"))
{
	is( $node->session->error_of('CREATE EXTENSION rpforest_vector') =~ s/\n.*//sr,
		'ERROR:  required extension "vector" is not installed',
		'without pgvector');
	SKIP: { skip 'pgvector is not available', 1; }
	done_testing();
	exit;
}

$node->sql('CREATE ROLE owner; CREATE DATABASE app OWNER owner');
my $app = $node->session('app');
$app->query(
	q{CREATE SCHEMA "Their Types"; CREATE EXTENSION vector SCHEMA "Their Types";
	  GRANT USAGE ON SCHEMA "Their Types" TO public;
	  SET ROLE owner;
	  CREATE SCHEMA forest; CREATE SCHEMA "a%b"; CREATE SCHEMA moved;
	  CREATE EXTENSION rpforest VERSION '1.0' SCHEMA forest});
like(
	$app->error_of('CREATE EXTENSION rpforest_vector'),
	qr/needs version 1.1 .*\nHINT:  Run ALTER EXTENSION rpforest UPDATE/,
	'an old rpforest is named');

# The script runs as a superuser, and must take nothing from its owner's schema.
$app->query(
	q{ALTER EXTENSION rpforest UPDATE;
	  CREATE DOMAIN "a%b".vector AS int;
	  CREATE FUNCTION "a%b".format(text, regnamespace) RETURNS text LANGUAGE sql RETURN 1 / 0;
	  CREATE FUNCTION "a%b".unnest("Their Types".vector[]) RETURNS real[] RETURN NULL::real[];
	  CREATE FUNCTION "a%b".rpforest_as_real(float8[]) RETURNS real[] RETURN NULL::real[];
	  CREATE EXTENSION rpforest_vector SCHEMA "a%b"});
is( $app->error_of(
		'DROP DOMAIN "a%b".vector; DROP FUNCTION "a%b".format, "a%b".unnest, "a%b".rpforest_as_real'),
	'',
	"the database's owner installs it, and it depends on nothing of theirs");
is($app->query('SHOW search_path'), '"$user", public', 'search_path is as it was');

my $PATH = q{SET search_path = public, forest, "Their Types", "a%b", moved};
$app->query(
	qq{$PATH;
	  CREATE TABLE documents AS
	  SELECT id, id % 3 AS tenant, ARRAY[sin(id), cos(id), id / 999.0]::vector(3) AS v
	  FROM generate_series(1, 2000) id;
	  CREATE INDEX CONCURRENTLY by_cosine ON documents USING rpforest (tenant, v vector_cosine_ops);
	  CREATE INDEX by_halves ON documents USING rpforest ((v::halfvec(3)));
	  CREATE VIEW nearest AS
	  (SELECT id FROM documents WHERE tenant = 1 ORDER BY v <=> '{1,0,1}'::float8[] LIMIT 5)
	  UNION ALL (SELECT id FROM documents ORDER BY v::halfvec(3) <-> '[1,0,1]' LIMIT 5)});
my $expected = $app->query('SET enable_indexscan = off; TABLE nearest');

sub restores
{
	my ($database, $name) = @_;
	my $dump = PostgreSQL::Test::Utils::tempdir() . '/dump';
	$node->sql("CREATE DATABASE $database TEMPLATE template0");
	$node->command_ok([ 'pg_dump', '-Fc', '-f', $dump, 'app' ], "$name: dump");
	$node->command_ok([ 'pg_restore', '--exit-on-error', '-j2', '-d', $database, $dump ],
		"$name: restore");
	my $copy = $node->session($database);
	like(
		$copy->query('SET rpforest.recall = 1; SET enable_sort = off; EXPLAIN TABLE nearest'),
		qr/Index Scan using by_cosine.*Index Scan using by_halves/s,
		"$name: both indexes are used");
	is($copy->query('TABLE nearest'), $expected, "$name: and give the table's answers");
	return;
}

restores('copied', 'three schemas');
$app->query(
	'RESET ROLE; ALTER EXTENSION rpforest_vector SET SCHEMA moved;
	 ALTER EXTENSION vector SET SCHEMA public');
restores('moved', 'after a move');

$app->query('DROP EXTENSION rpforest_vector CASCADE');
is($app->query('SELECT count(v), to_regclass($$by_cosine$$) FROM documents'),
	'2000|', 'dropping it takes the indexes and leaves the rows');

done_testing();
