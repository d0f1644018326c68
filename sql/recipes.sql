-- Runs the SQL of docs/recipes.md, taken from the page itself. The path goes through
-- sql/, which in a build directory is a link to the checkout.
\set page `cat "$PG_ABS_SRCDIR/sql/../docs/recipes.md"`
\set ECHO none
\getenv srcdir PG_ABS_SRCDIR
\i :srcdir/sql/include/recipes.sql
\set ECHO all

SELECT statements('Search recipes') \gexec
ALTER TABLE chunks SET (autovacuum_enabled = off);

-- Documents have ten chunks. Tenant 0 has half of the rows. A body names its row's cluster, and has
-- one of 50 other words from one to seven times.
INSERT INTO chunks
SELECT id, id / 10, id % 2 * (id % 500),
       format('topic%s %s', floor(20 * uniform(1, id, 0)), repeat(format('word%s ', id % 50), 1 + id % 7)), v
FROM points('clusters', 8, 1, 5000);
ANALYZE chunks;
SELECT vec('clusters', 8, -1) AS q \gset

-- A query with its vector written in, for a reference.
CREATE FUNCTION written(query text, q text) RETURNS text LANGUAGE sql
RETURN replace(query, '$1', quote_literal(q));

SET rpforest.recall = 1;
SELECT title, unaided(bound(query, :'q'), written(query, :'q'))
FROM unnest('{Similarity search,Distance cut-off}'::text[]) title, recipe(title) query;
SELECT unaided(bound(query), query) FROM recipe('More like this') query;

--
-- Many tenants: each gets its own rows, under one plan.
--
SELECT recipe('Many tenants') AS policy, recipe('Many tenants', 2) AS search \gset
BEGIN;
:policy;
CREATE ROLE regress_rpforest_tenant;
GRANT SELECT ON chunks TO regress_rpforest_tenant;
SET LOCAL ROLE regress_rpforest_tenant;
SET LOCAL app.tenant = 0;
SELECT access_path(bound(:'search', :'q')), unaided(bound(:'search', :'q'), written(:'search', :'q'));
SET LOCAL app.tenant = 7;
SELECT access_path(bound(:'search', :'q')), count(*), bool_and(btrim(id, '()')::int % 500 = 7) AS own_rows
FROM unnest(rows_from(bound(:'search', :'q'))) id;
ROLLBACK;

--
-- Best chunk of each document
--
SELECT bound(recipe('Best chunk of each document', 1), :'q') AS one_search,
       bound(recipe('Best chunk of each document', 2), :'q') AS never_short,
       written('SELECT document, (array_agg(id ORDER BY v <-> $1))[1], min(v <-> $1)
                FROM chunks GROUP BY document ORDER BY 3 LIMIT 10', :'q') AS reference \gset
SELECT unaided(:'one_search', :'reference'), unaided(:'never_short', :'reference');

-- Three long documents have the 600 nearest chunks.
BEGIN;
UPDATE chunks SET document = -1 - id % 3 WHERE id IN (SELECT id FROM chunks ORDER BY v <-> :'q' LIMIT 600);
SELECT cardinality(rows_from(:'one_search')), unaided(:'never_short', :'reference');
SET LOCAL rpforest.recall = 0.5;
CALL run(:'never_short');
SELECT count(*), count(DISTINCT document) AS documents FROM result;

-- The table has only those three.
SET LOCAL rpforest.recall = 1;
DELETE FROM chunks WHERE document >= 0;
SELECT unaided(:'never_short', :'reference');
ROLLBACK;

--
-- Hybrid search
--
SELECT statements('Hybrid search') \gexec
VACUUM ANALYZE chunks;

-- Places every row in both orders, with no LIMIT on either.
CREATE FUNCTION fused(q real[], terms text) RETURNS TABLE (id int, score numeric) LANGUAGE sql
BEGIN ATOMIC
    SELECT id, CASE WHEN near <= 50 THEN 1.0 / (60 + near) ELSE 0 END
               + CASE WHEN matches AND relevant <= 50 THEN 1.0 / (60 + relevant) ELSE 0 END
    FROM (SELECT id, matches, rank() OVER (ORDER BY (v <-> q) + 0, id) AS near,
                 rank() OVER (ORDER BY matches DESC, ts_rank(words, query) DESC, id) AS relevant
          FROM chunks, to_tsquery('english', terms) query, LATERAL (SELECT words @@ query) m (matches)) places
    ORDER BY 2 DESC, 1 LIMIT 10;
END;

-- Words of the query's own cluster, of rows anywhere, of both, and of no row.
SELECT 'topic' || floor(20 * uniform(1, -1, 0)) AS topic, recipe('Hybrid search', 2) AS search \gset
SELECT typed, unaided(bound(:'search', :'q', typed), format('SELECT * FROM fused(%L, %L)', :'q', terms))
FROM (VALUES (:'topic', :'topic'), ('word7', 'word7'), (:'topic' || ' word7', :'topic' || ' & word7'),
             ('absent', 'absent')) cases (typed, terms);
ALTER TABLE chunks DROP words CASCADE;

--
-- Changing the model, from 8 dimensions to 12
--
CREATE FUNCTION new_model(body text) RETURNS real[] LANGUAGE sql RETURN vec('clusters', 12, hashtext(body));
UPDATE chunks SET body = body || id;
SELECT statements('Changing the model', 1) \gexec

-- Between the reading of each batch and its writing, the application edits one of its rows and adds another.
CREATE PROCEDURE backfill(next_batch text, store text) LANGUAGE plpgsql AS $$
DECLARE
    last_id int := 0;
    chunk record;
BEGIN
    LOOP
        CALL run(bound(next_batch, last_id::text));
        last_id := max(id) FROM result;
        EXIT WHEN last_id IS NULL;
        UPDATE chunks SET body = 'edited ' || id, v2 = new_model('edited ' || id) WHERE id = last_id;
        INSERT INTO chunks VALUES (-last_id, 0, 0, 'added ' || last_id, vec('clusters', 8, 9000 + last_id),
                                   new_model('added ' || last_id));
        FOR chunk IN TABLE result LOOP
            EXECUTE store USING chunk.id, chunk.body, new_model(chunk.body);
        END LOOP;
    END LOOP;
END $$;
CALL backfill(recipe('Changing the model', 2), recipe('Changing the model', 3));
SELECT count(*), count(*) FILTER (WHERE v2 IS DISTINCT FROM new_model(body)) AS wrong_vectors FROM chunks;
SELECT statements('Changing the model', 4) \gexec

-- Both models are served, and then the new one alone.
SELECT recipe('Changing the model', 5) AS search, new_model('a question') AS q2 \gset
SELECT unaided(bound(query, :'q'), written(query, :'q')) FROM recipe('Similarity search') query;
SELECT unaided(bound(:'search', :'q2'), written(:'search', :'q2'));
SELECT statements('Changing the model', 6) \gexec
SELECT unaided(bound(:'search', :'q2'), written(:'search', :'q2'));
SELECT indexname FROM pg_indexes WHERE schemaname = 'recipes' ORDER BY 1;
RESET rpforest.recall;

--
-- Pagination. Of 2,000 rows, 15 are NULL and 60 are copies of the 25th nearest, so that ties span
-- pages. The table's order is not that of the ids.
--
DROP TABLE chunks;
DEALLOCATE ALL;
SELECT statements('Search recipes') \gexec
ALTER TABLE chunks SET (autovacuum_enabled = off);
SELECT vec('uniform', 32, -1) AS q, recipe('Pagination') AS search \gset
INSERT INTO chunks (id, document, body, v)
SELECT id, 0, '', CASE WHEN id > 15 THEN vec('uniform', 32, id) END FROM generate_series(2000, 1, -1) id;
UPDATE chunks SET v = (SELECT v FROM chunks ORDER BY (v <-> :'q') + 0 OFFSET 24 LIMIT 1) WHERE id % 33 = 0;
ALTER INDEX chunks_forest SET (leaf_size = 40);
REINDEX INDEX chunks_forest;
ANALYZE chunks;

-- Reads on until a page is empty. `meanwhile` runs before each, with the page's number for $1.
CREATE FUNCTION pages(search text, q text, meanwhile text DEFAULT 'SELECT')
RETURNS TABLE (page int, by_index bool, hits hit[]) LANGUAGE plpgsql AS $$
DECLARE
    shown int[] := '{}';
    statement text;
BEGIN
    FOR number IN 1..300 LOOP
        EXECUTE meanwhile USING number;
        statement := bound(search, q, shown::text);
        page := number;
        by_index := EXISTS (SELECT FROM forests_in(statement));
        hits := rows_from(statement);
        EXIT WHEN hits = '{}';
        RETURN NEXT;
        shown := shown || ARRAY(SELECT id FROM unnest(hits));
    END LOOP;
END $$;

CREATE TABLE shown (page int, by_index bool, place bigint, id int, distance float8);
CREATE PROCEDURE read_pages(search text, q text, meanwhile text DEFAULT 'SELECT') LANGUAGE sql AS $$
    TRUNCATE shown;
    INSERT INTO shown SELECT page, by_index, place, id, distance
    FROM pages(search, q, meanwhile), unnest(hits) WITH ORDINALITY AS h (id, distance, place)
$$;
CREATE VIEW paging AS
SELECT bool_and(by_index) FILTER (WHERE page <= 20) AS begins_by_index,
       count(*) - count(DISTINCT id) AS repeated,
       (SELECT count(*) FROM chunks WHERE id NOT IN (SELECT id FROM shown)) AS lost,
       count(*) FILTER (WHERE distance < previous AND place > 1) AS unsorted_in_page,
       bool_or(distance < previous) AS has_late_rows
FROM (SELECT *, lag(distance) OVER (ORDER BY page, place) AS previous FROM shown) steps;

SET rpforest.recall = 1;
CALL read_pages(:'search', :'q');
TABLE paging;

-- One leaf of each tree misses many rows.
RESET rpforest.recall;
SET rpforest.probes = 1;
CALL read_pages(:'search', :'q');
TABLE paging;
SET plan_cache_mode = force_generic_plan;
CALL read_pages(:'search', :'q');
TABLE paging;
RESET plan_cache_mode;

-- Before each of the first 20 pages a row comes, a row goes and a row moves in the table.
CALL read_pages(:'search', :'q', $$
    WITH added AS (INSERT INTO chunks SELECT -$1, 0, 0, '', vec('uniform', 32, -$1) WHERE $1 <= 20),
         removed AS (DELETE FROM chunks WHERE id = 66 * $1 AND $1 <= 20)
    UPDATE chunks SET body = 'edited' WHERE id = 66 * $1 + 33 AND $1 <= 20$$);
TABLE paging;

-- Going on from the last row's distance reaches every row only in an exact search.
CREATE FUNCTION rows_by_keyset(q real[]) RETURNS bigint LANGUAGE plpgsql AS $$
DECLARE
    last hit := (0, -1);
    hits hit[];
    total bigint := 0;
BEGIN
    LOOP
        hits := rows_by_index(format(
            'SELECT id, v <-> %1$L FROM chunks WHERE (v <-> %1$L, id) > (%2$L, %3$s) ORDER BY 2, 1 LIMIT 10',
            q, last.distance, last.id));
        EXIT WHEN hits = '{}';
        total := total + cardinality(hits);
        last := hits[cardinality(hits)];
    END LOOP;
    RETURN total;
END $$;
SELECT rows_by_keyset(:'q') < count(v) AS skips_rows FROM chunks;
RESET rpforest.probes;
SET rpforest.recall = 1;
SELECT rows_by_keyset(:'q') = count(v) AS is_complete FROM chunks;

--
-- Matryoshka prefixes. The elements past the prefix are smaller, but enough to change the order.
--
CREATE FUNCTION nested(id int) RETURNS real[] LANGUAGE sql
RETURN vec('uniform', 128, id) || scaled(vec('uniform', 32, id + 10000), 0.7);
TRUNCATE chunks;
DROP INDEX chunks_forest;
INSERT INTO chunks (id, document, body, v) SELECT id, 0, '', nested(id) FROM generate_series(1, 3000) id;
SELECT statements('Matryoshka prefixes') \gexec
ANALYZE chunks;
SELECT recipe('Matryoshka prefixes', 2) AS search, nested(-1) AS q,
       'SELECT id, v <=> $1 FROM chunks ORDER BY 2 LIMIT 10' AS reference \gset
SELECT unaided(bound(:'search', :'q'), written(:'reference', :'q'));
SELECT ARRAY(SELECT id FROM chunks ORDER BY v <=> :'q' LIMIT 10)
       <> ARRAY(SELECT id FROM chunks ORDER BY v[1:128] <=> (:'q'::real[])[1:128] LIMIT 10) AS prefix_is_not_enough;

--
-- Late interaction. A document has ten tokens of unit length, about one of 50 subjects. The query has four.
--
CREATE FUNCTION token(subject int, id int) RETURNS real[] LANGUAGE sql
RETURN (SELECT scaled(v, 1 / sqrt(-(v <#> v)))
        FROM moved(vec('uniform', 16, 10000 + 5 * subject + abs(id) % 5), 0.5, vec('uniform', 16, id)) v);
SELECT statements('Late interaction') \gexec
INSERT INTO tokens SELECT id / 10, token(id / 10 % 50, id) FROM generate_series(0, 7499) id;
ANALYZE tokens;
CREATE TABLE question AS SELECT token(7, -n) AS q FROM generate_series(1, 4) n;

-- Rounded, because the two add in different orders.
SELECT unaided(
    bound(format('SELECT document, round(score::numeric, 9) FROM (%s) found', recipe('Late interaction', 2)),
          ARRAY(TABLE question)::text),
    'SELECT document, round((SELECT sum((SELECT max(-(v <#> q)) FROM tokens WHERE document = d.document))
                             FROM question)::numeric, 9)
     FROM generate_series(0, 749) d (document) ORDER BY 2 DESC LIMIT 10');

-- No recipe went untested.
SELECT heading, n FROM blocks WHERE NOT used;
DROP SCHEMA recipes CASCADE;
