# pg_dump and pg_restore bring indexes back with their definitions and answers.
use strict;
use warnings;

use PostgreSQL::Test::Utils;
use RPForest::Node;
use Test::More;

my $node = RPForest::Node->launch('main');
$node->sql(
	q{
	CREATE TABLE plain AS SELECT id, embedding(id) AS v FROM generate_series(1, 2000) id;
	CREATE INDEX ON plain USING rpforest (v)
	  WITH (trees = 3, leaf_size = 16, direction = random, tries = 2, cut = uniform,
	        seed = 7, dimensions = 8, recall = 0.8);
	CREATE TABLE doubles AS SELECT id, v::float8[] FROM plain;
	CREATE INDEX ON doubles USING rpforest (v float8_cosine_ops);
	CREATE UNLOGGED TABLE products AS TABLE plain;
	CREATE INDEX ON products USING rpforest (v float4_ip_ops);
	CREATE TABLE empty (LIKE plain INCLUDING INDEXES);
	CREATE TABLE sliced AS TABLE plain;
	CREATE INDEX ON sliced USING rpforest ((v[1:4])) WHERE id % 2 = 0;
	CREATE TABLE keyed AS TABLE plain;
	CALL add_tenants('keyed');
	CREATE INDEX ON keyed USING rpforest
	  (tenant, (id % 2 = 0), v float4_cosine_ops, lot, (id::text) COLLATE "POSIX", (ARRAY[lot]));
	CREATE TABLE parted (LIKE plain) PARTITION BY HASH (id);
	CREATE TABLE part0 PARTITION OF parted FOR VALUES WITH (MODULUS 2, REMAINDER 0);
	CREATE TABLE part1 PARTITION OF parted FOR VALUES WITH (MODULUS 2, REMAINDER 1);
	INSERT INTO parted TABLE plain;
	CREATE INDEX ON parted USING rpforest (v) WITH (trees = 2);
	CREATE VIEW nearest AS SELECT id FROM plain ORDER BY v <-> ARRAY[1, 1, 0, 0, 1, 1, 0, 0] LIMIT 5;
	CREATE SCHEMA vectors});

my $describe = q{
	SET enable_sort = off;
	SELECT pg_get_indexdef(indexrelid), indisvalid FROM pg_index
	WHERE pg_get_indexdef(indexrelid) ~ 'USING rpforest' ORDER BY 1;
	SELECT require_index_scan('plain', 'TABLE nearest') \gexec
	SELECT md5(string_agg(l::text, '' ORDER BY l::text))
	FROM (SELECT tree, array_agg(row_id ORDER BY row_id)
	      FROM rpforest_leaves('plain_v_idx') GROUP BY tree, leaf) l;
	SELECT verdict(t) FROM unnest('{plain,doubles,products,empty,keyed,part0,part1}'::regclass[]) t;
	SELECT count(*) FROM rpforest_check('sliced_v_idx', heap => true)};
my $original = $node->sql($describe);
like($original, qr/(\nsound){7}\n0\z/, 'the original is sound');

sub restores
{
	my ($database, $name, @dump_options) = @_;
	my $dump = PostgreSQL::Test::Utils::tempdir() . '/dump';
	$node->sql("CREATE DATABASE $database TEMPLATE template0");
	$node->command_ok([ 'pg_dump', '-Fc', '-f', $dump, @dump_options, 'postgres' ], "$name: dump");
	$node->command_ok([ 'pg_restore', '--exit-on-error', '-j2', '-d', $database, $dump ],
		"$name: restore");
	is($node->session($database)->query("SET search_path = public, vectors; $describe"),
		$original, "$name: the same definitions, leaves and answers");
	return;
}

restores('copied', 'COPY');
$node->sql('ALTER EXTENSION rpforest SET SCHEMA vectors');
restores('moved', 'INSERT, extension in its own schema', '--rows-per-insert=500');

done_testing();
