-- The plans that are chosen with default settings.
SET max_parallel_workers_per_gather = 0;
CALL make_items('clusters', 16, 20000);
CALL make_forest();
CREATE INDEX by_id ON items (id);
VACUUM ANALYZE items;
SELECT distance_to(vec('clusters', 16, -1)) AS distance \gset

-- In these queries, %s stands for the distance from v to a constant.
CREATE FUNCTION paths(VARIADIC queries text[]) RETURNS TABLE (query text, path text) LANGUAGE sql
BEGIN ATOMIC
    SELECT q, access_path(replace(q, '%s', distance_to(vec('clusters', 16, -1))))
    FROM unnest(queries) q;
END;

-- The index for the nearest few.
SELECT * FROM paths(
    'SELECT id FROM items ORDER BY %s LIMIT 1',
    'SELECT id FROM items ORDER BY %s LIMIT 10',
    'SELECT id, %s AS d FROM items ORDER BY d LIMIT 100',
    'SELECT id FROM items ORDER BY %s LIMIT 10 OFFSET 50',
    'SELECT id FROM items ORDER BY %s FETCH FIRST 5 ROWS WITH TIES',
    'SELECT id FROM items WHERE id > 10000 ORDER BY %s LIMIT 10',
    'SELECT id FROM items WHERE id > 18000 ORDER BY %s LIMIT 10',
    'SELECT id FROM items WHERE v IS NOT NULL ORDER BY %s LIMIT 10',
    'SELECT id FROM items ORDER BY v <-> (SELECT v FROM items WHERE id = 1) LIMIT 10',
    'DECLARE c CURSOR FOR SELECT id FROM items ORDER BY %s');

-- A sort where the scan would be read to its end, or cannot give the order.
SELECT * FROM paths(
    'SELECT id FROM items ORDER BY %s',
    'SELECT id FROM items ORDER BY %s LIMIT 20000',
    'SELECT id FROM items WHERE id <= 20 ORDER BY %s LIMIT 10',
    'SELECT id FROM items WHERE id = 7 ORDER BY %s LIMIT 10',
    'SELECT id FROM items WHERE note = ''absent'' ORDER BY %s LIMIT 10',
    'SELECT rank() OVER (ORDER BY %s) FROM items',
    'SELECT id FROM items ORDER BY %s DESC LIMIT 10',
    'SELECT id FROM items ORDER BY %s NULLS FIRST LIMIT 10',
    'SELECT id FROM items WHERE %s < 1');

-- LATERAL and scalar subqueries, with the outer row on either side.
SELECT * FROM paths(
    'SELECT FROM items a, LATERAL (SELECT FROM items b ORDER BY b.v <-> a.v LIMIT 5) n',
    'SELECT FROM items a, LATERAL (SELECT FROM items b ORDER BY a.v <-> b.v LIMIT 5) n',
    'SELECT (SELECT id FROM items b WHERE b.id <> a.id ORDER BY a.v <-> b.v LIMIT 1) FROM items a');

-- A prepared statement keeps the index once it turns to a generic plan.
PREPARE nearest AS SELECT id FROM items ORDER BY v <-> $1 LIMIT 10;
PREPARE nearest_k AS SELECT id FROM items ORDER BY v <-> $1 LIMIT $2;
SET plan_cache_mode = force_generic_plan;
SELECT * FROM paths($$EXECUTE nearest(vec('clusters', 16, -1))$$,
                    $$EXECUTE nearest_k(vec('clusters', 16, -1), 10)$$);
RESET plan_cache_mode;

-- Exact mode and probes do not change the choice.
SET rpforest.probes = 1;
SELECT * FROM paths('SELECT id FROM items ORDER BY %s LIMIT 10', 'SELECT id FROM items ORDER BY %s');
SET rpforest.recall = 1;
SELECT * FROM paths('SELECT id FROM items ORDER BY %s LIMIT 10');

-- Two distances as sort keys, and a distance between two columns of one row.
SET enable_seqscan = off;
CREATE FUNCTION ids(ordering text) RETURNS int[] LANGUAGE plpgsql AS $$
DECLARE
    ids int[];
BEGIN
    EXECUTE format('SELECT ARRAY(SELECT id FROM items ORDER BY %s LIMIT 10)', ordering) INTO ids;
    RETURN ids;
END $$;
SELECT ids(:'distance' || $$, v <-> vec('clusters', 16, -2)$$) = ids(:'distance') AS two_keys;
SELECT * FROM paths('SELECT id FROM items ORDER BY v <-> v LIMIT 10');

-- The forest never serves a query without a distance, even when sequential scans are off.
DROP INDEX by_id;
CREATE INDEX partial_forest ON items USING rpforest (v) WHERE id <= 100;
INSERT INTO items VALUES (0, NULL);
SELECT * FROM paths('SELECT count(*) FROM items', 'SELECT count(*) FROM items WHERE id <= 100');
SELECT count(*), (SELECT count(*) FROM items WHERE id <= 100) AS partial FROM items;
RESET ALL;

-- 1,000 wide rows make a tiny heap and a large TOAST table.
CALL make_items('uniform', 1536, 1000);
CALL make_forest();
SELECT access_path(format('SELECT id FROM items ORDER BY %s LIMIT 10',
                          distance_to(vec('uniform', 1536, -1)))) AS top_ten,
       access_path('SELECT id FROM items ORDER BY v <-> (SELECT v FROM items LIMIT 1) LIMIT 10')
       AS by_subquery,
       access_path('SELECT FROM items a, LATERAL (SELECT FROM items ORDER BY a.v <-> v LIMIT 5) b')
       AS lateral_join;

-- An index made on an empty table, before any ANALYZE.
CREATE TEMP TABLE fresh (id int, v real[]);
CREATE INDEX ON fresh USING rpforest (v);
INSERT INTO fresh SELECT * FROM points('clusters', 16, 1, 3000);
SELECT * FROM paths('SELECT id FROM fresh ORDER BY %s LIMIT 10');
