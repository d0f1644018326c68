-- The demo's searches, and their comparison with a sequential scan.

SELECT trees, leaves, kernels, pg_size_pretty(pg_relation_size('images_pixels_idx')) AS size
FROM rpforest_info('images_pixels_idx');

SELECT label FROM queries WHERE id = 1 \gset
\set search 'SELECT id, label FROM images\nORDER BY pixels <-> (SELECT pixels FROM queries WHERE id = 1) LIMIT 10'
\echo -- The ten images nearest to one that is not in the table (:label)
\echo :search;
:search;
\echo -- The plan
EXPLAIN (COSTS OFF) :search;

-- EXECUTE plans each search anew, so that it follows enable_indexscan.
CREATE FUNCTION pg_temp.search_all() RETURNS TABLE (query integer, nearest integer[], ms float8)
LANGUAGE plpgsql AS $$
DECLARE
    wanted real[];
    started timestamptz;
BEGIN
    FOR query, wanted IN SELECT id, pixels || '{}'::real[] FROM queries LOOP
        started := clock_timestamp();
        EXECUTE 'SELECT ARRAY(SELECT id FROM images ORDER BY pixels <-> $1 LIMIT 10)'
            INTO nearest USING wanted;
        ms := 1000 * extract(epoch FROM clock_timestamp() - started);
        RETURN NEXT;
    END LOOP;
END
$$;

SELECT count(*) AS queries FROM queries \gset
\echo -- :queries such searches by sequential scan, then with the index
SET enable_indexscan = off;
CREATE TEMP TABLE exact AS SELECT * FROM pg_temp.search_all();
RESET enable_indexscan;
CREATE TEMP TABLE indexed AS SELECT * FROM pg_temp.search_all();

SELECT method,
       round(avg((SELECT count(*) FROM unnest(run.nearest) id WHERE id = ANY (exact.nearest))) / 10, 3)
           AS recall,
       round(avg(run.ms)::numeric, 2) AS "ms a query"
FROM (SELECT 'sequential scan' AS method, * FROM exact
      UNION ALL
      SELECT 'rpforest', * FROM indexed) run
JOIN exact USING (query)
GROUP BY method
ORDER BY method DESC;
