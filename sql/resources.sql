-- Bounded memory and parallel workers.
CALL make_items('clusters', 64, 20000);
CALL find_truth('clusters', 64, queries => 60);
SELECT distance_to(vec('clusters', 64, -1)) AS distance \gset

-- A build several times larger than maintenance_work_mem goes through temporary files.
SET maintenance_work_mem = '1MB';
SET max_parallel_maintenance_workers = 0;
SET temp_file_limit = 0;
SELECT outcome('CALL make_forest()') AS without_temporary_files;
RESET temp_file_limit;
CALL make_forest();
SELECT verify(:'distance'), reaches(0.99);

-- A parallel build, with little memory and with enough.
ALTER TABLE items SET (parallel_workers = 2);
SET max_parallel_maintenance_workers = 2;
CALL make_forest();
SELECT verify(:'distance'), reaches(0.99);
RESET maintenance_work_mem;
CALL make_forest();
SELECT verify(:'distance'), reaches(0.99);

-- Workers are planned, but none can start.
SET max_parallel_workers = 0;
CALL make_forest();
SELECT rows, (SELECT count(*) FROM rpforest_check('forest', true)) AS problems
FROM rpforest_info('forest');
RESET max_parallel_workers;

-- A bad row fails a parallel build with its own error, whichever process meets it.
INSERT INTO items VALUES (0, NULL);
SELECT left(outcome('CREATE INDEX ON items USING rpforest ((v[:63 + sign(id % 9999)::int]))'), 2)
       AS error_class;

-- Look-ups in parallel workers give the leader's answers, under the leader's settings. The planner
-- keeps a subquery with LIMIT in the leader, so it goes in a function.
CALL make_items('uniform', 16, 2000);
CALL make_forest('leaf_size = 30');
CREATE FUNCTION nearest_odd(query real[]) RETURNS SETOF int LANGUAGE plpgsql STABLE PARALLEL SAFE
AS $$
BEGIN
    RETURN QUERY SELECT id FROM items WHERE id % 2 > 0 ORDER BY v <-> query LIMIT 3;
END $$;
SET rpforest.probes = 1;
\set all_rows 'SELECT sum(hashint8(id * 10000::bigint + other)) FROM items, nearest_odd(v) other'
SET max_parallel_workers_per_gather = 0;
:all_rows \gset serial_
SET max_parallel_workers_per_gather = 2;
SET min_parallel_table_scan_size = 0;
SET parallel_setup_cost = 0;
SET parallel_leader_participation = off;
SELECT jsonb_path_exists(plan_of(:'all_rows'), 'strict $.** ? (@."Node Type" == "Gather")
                         .** ? (@."Node Type" == "Function Scan")') AS in_workers;
:all_rows \gset parallel_
-- Only the index would answer differently under another setting.
SET rpforest.probes = 2;
:all_rows \gset other_
SELECT :parallel_sum = :serial_sum AS same, :other_sum <> :serial_sum AS setting_matters;
RESET ALL;

-- 100,000 look-ups in one statement: the memory in use near the end is that near the start.
CALL make_items('uniform', 2, 1000);
CALL make_forest('trees = 1, leaf_size = 10');
CREATE FUNCTION memory_in_use() RETURNS numeric LANGUAGE sql VOLATILE
RETURN (SELECT sum(total_bytes) FROM pg_backend_memory_contexts);
SELECT $$
    SELECT count(near.id) AS lookups,
           max(CASE n WHEN 100000 THEN memory_in_use() END)
           - max(CASE n WHEN 2000 THEN memory_in_use() END) AS growth
    FROM (SELECT generate_series(1, 100000) AS n) numbers,
         LATERAL (SELECT id FROM items ORDER BY v <-> ARRAY[sin(n), cos(3 * n)] LIMIT 1) near
$$ AS lookups \gset
SELECT access_path(:'lookups');
SELECT lookups, within(growth, -1e6, 5e5) FROM (:lookups) result;

-- A scan read nearly to its end holds far less for each row than the row's array.
CALL make_items('uniform', 64, 10000);
CALL make_forest();
BEGIN;
SET LOCAL enable_sort = off;
\set ordered 'SELECT id FROM items ORDER BY ' :distance
SELECT access_path('DECLARE deep NO SCROLL CURSOR FOR ' || :'ordered');
SELECT memory_in_use() AS before \gset
DECLARE deep NO SCROLL CURSOR FOR :ordered;
MOVE 9500 IN deep;
SELECT within((memory_in_use() - :before) / 10000, 0, 200) AS bytes_a_row;
ROLLBACK;
