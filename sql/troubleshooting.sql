-- Follows docs/troubleshooting.md and docs/monitoring.md, with the SQL of the pages themselves.
\set page `cat "$PG_ABS_SRCDIR"/sql/../docs/troubleshooting.md "$PG_ABS_SRCDIR"/sql/../docs/monitoring.md`
\set ECHO none
\getenv srcdir PG_ABS_SRCDIR
\i :srcdir/sql/include/recipes.sql
\set ECHO all

CREATE TABLE items AS SELECT id, v::real[] AS embedding FROM points('clusters', 16, 1, 5000);
CREATE TABLE questions AS SELECT v::real[] AS embedding FROM points('clusters', 16, -50, -1);
SELECT replace(regexp_replace(recipe('It is slow, or misses rows'), '^EXPLAIN \(.*?\) ', ''), '$1',
               quote_literal(vec('clusters', 16, -1))) AS search \gset

-- The wrong class, and the right one.
CREATE INDEX items_embedding_idx ON items USING rpforest (embedding);
SELECT access_path(:'search'), rows_from(recipe('The index is not used'));
DROP INDEX items_embedding_idx;
CREATE INDEX items_embedding_idx ON items USING rpforest (embedding float4_cosine_ops);
SELECT access_path(:'search'), rows_from(recipe('The index is not used'));

SELECT statements('It misses rows') \gexec
SELECT compare_rows(rows_of(:'search', true), rows_by_seqscan(:'search'));
SELECT recipe('The scan is slow') = recipe('A scan') AS both_pages_ask_alike;
CALL run(recipe('A scan'));
SELECT index, recall, searches FROM result;

SELECT split_part(recipe('It misses rows', 2), E';\n', 1) \gexec
CALL run(split_part(recipe('It misses rows', 2), E';\n', 2));
SELECT within(recall, 0.97, 1) FROM result;
CALL run(recipe('It misses rows', 3));

SELECT statements('The scan is slow', 2) \gexec
SELECT statements('When to change an option') \gexec
CALL run(recipe('An index'));
SELECT rows, recall, calibrated, examples FROM result WHERE index = 'items_embedding_idx'::regclass;

-- None is running. test/tap/joins.pl watches one that is.
SELECT rows_from(recipe('A graph or a batch'));

-- No example went untested.
SELECT heading, n FROM blocks WHERE NOT used;
DROP SCHEMA recipes CASCADE;
