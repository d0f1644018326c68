-- An expression index serves a column of pgvector's type.
SELECT NOT is_available('vector') AS absent \gset
\if :absent
\echo '1..0 # SKIP pgvector is not available'
\quit
\endif

BEGIN;
SELECT no_plan();
CREATE EXTENSION vector;

CALL make_items('clusters', 3, 600, 'vector(3)');
CREATE INDEX theirs ON items USING hnsw (v vector_l2_ops);
CREATE INDEX forest ON items USING rpforest ((v::real[]));
INSERT INTO items SELECT * FROM points('clusters', 3, 601, 900);

SELECT is(verify($$v::real[] <-> '{1,0,1}'$$), 'ok, 900 rows', 'an array as the query');
SELECT is(verify($$v::real[] <-> '[1,0,1]'::vector::real[]$$), 'ok, 900 rows', 'a vector as the query');
SELECT is(access_path(format('SELECT id FROM items ORDER BY %s LIMIT 5', distance)), path, distance)
FROM (VALUES ($$v::real[] <-> '{1,0,1}'$$, 'index forest'),
             ($$v <-> '[1,0,1]'$$, 'index theirs')) queries (distance, path);
SELECT fails($$SELECT v::real[] <-> '[1,0,1]' FROM items$$, '22P02',
             'a literal in brackets is not an array');

SELECT cmp_ok(max(greatest(abs((v <-> q) - (v::real[] <-> q::real[])),
                           abs((v <=> q) - (v::real[] <=> q::real[])),
                           abs((v <#> q) - (v::real[] <#> q::real[])))),
              '<', 1e-5::float8, 'the three operators mean the same in both')
FROM items, CAST('[1,0,1]' AS vector) q;

CALL make_items('uniform', 3072, 30, 'vector(3072)');
CREATE INDEX forest ON items USING rpforest ((v::real[]));
SELECT is(verify('v::real[] <-> (SELECT v::real[] FROM items LIMIT 1)'), 'ok, 30 rows',
          'more dimensions than pgvector indexes');

SELECT finish();
ROLLBACK;
