-- rpforest_info, rpforest_check, rpforest_accuracy and rpforest_tune.
CALL make_items('uniform', 16, 1500);
CALL make_forest('trees = 3, leaf_size = 25, cut = median, recall = 0.9');

-- rpforest_info agrees with the leaves themselves.
CREATE VIEW info AS
SELECT index, format_version, dimensions, trees, rows,
       leaves = (SELECT count(*) FROM leaves()) AS leaves,
       max_depth = (SELECT max(depth) FROM leaves()) AS max_depth
FROM rpforest_info('forest');
SELECT * FROM info;
INSERT INTO items SELECT * FROM points('uniform', 16, 1501, 2000);
SELECT * FROM info;
DELETE FROM items WHERE id > 1500;
VACUUM items;
SELECT * FROM info;

-- Its details hold the options in force.
ALTER INDEX forest SET (cut = uniform, recall = 0.8);
SELECT option, jsonb_path_query_first(details, ('strict $.**.' || option)::jsonpath, silent => true)
FROM rpforest_info('forest'), unnest('{leaf_size,direction,tries,cut,recall,probes}'::text[]) option;

SET rpforest.kernels = portable;
SELECT kernels FROM rpforest_info('forest');
RESET rpforest.kernels;

-- A sound index has no problems, also with aborted and dead rows in it.
BEGIN;
INSERT INTO items SELECT * FROM points('uniform', 16, 1501, 1800);
SELECT * FROM rpforest_check('forest', heap => true);
ROLLBACK;
UPDATE items SET note = 'changed' WHERE id % 3 = 0;
SELECT * FROM rpforest_check('forest') UNION ALL SELECT * FROM rpforest_check('forest', true);

-- Rows that went in behind the index's back are found by the comparison with the table only.
BEGIN;
UPDATE pg_index SET indisready = false WHERE indexrelid = 'forest'::regclass;
INSERT INTO items SELECT * FROM points('uniform', 16, 2001, 2001);
UPDATE pg_index SET indisready = true WHERE indexrelid = 'forest'::regclass;
SELECT heap, EXISTS (SELECT FROM rpforest_check('forest', heap)) AS problems
FROM unnest('{false,true}'::bool[]) heap;
ROLLBACK;

-- rpforest_accuracy over all rows, beside the same measures taken with plain queries.
CALL make_items('uniform', 16, 500);
CALL make_forest('trees = 3, leaf_size = 25, direction = random');
CREATE FUNCTION neighbours(rest text) RETURNS text LANGUAGE sql
RETURN format('SELECT a.id, b.d FROM items a, LATERAL (
                   SELECT v <-> a.v AS d FROM items WHERE id <> a.id %s ORDER BY 1 LIMIT 5) b', rest);
CREATE TEMP TABLE kth AS
SELECT id, max(distance) AS true_distance FROM unnest(rows_by_seqscan(neighbours(''))::hit[])
GROUP BY id;

CREATE FUNCTION versus_accuracy(found hit[])
RETURNS TABLE (queries bigint, recall text, missing_rate text, standard_error text,
               found_distance text, true_distance text, timed bool) LANGUAGE sql AS $$
    WITH per_query AS (
        SELECT count(*) FILTER (WHERE distance <= true_distance) / 5.0 AS share,
               max(distance) AS found_distance, true_distance
        FROM unnest(found) JOIN kth USING (id) GROUP BY id, true_distance),
    own AS (
        SELECT avg(share) AS recall, stddev(share) / sqrt(count(*)) AS standard_error,
               avg(found_distance) AS found_distance, avg(true_distance) AS true_distance
        FROM per_query)
    SELECT a.queries, within(a.recall - own.recall, -0.015, 0.015),
           within(a.missing_rate + a.recall, 1 - 1e-9, 1 + 1e-9),
           within(a.standard_error, 0.8 * own.standard_error, 1.25 * own.standard_error),
           within(a.found_distance / own.found_distance, 0.995, 1.005),
           within(a.true_distance / own.true_distance, 1 - 1e-9, 1 + 1e-9), a.query_ms > 0
    FROM own, rpforest_accuracy('forest', k => 5, sample => NULL) a
$$;

SET rpforest.recall = 1;
SELECT * FROM versus_accuracy(rows_by_index(neighbours(''))::hit[]);
SET rpforest.recall = 0.7;
SELECT * FROM versus_accuracy(rows_by_index(neighbours(''))::hit[]);
SET rpforest.probes = 1;
SELECT * FROM versus_accuracy(rows_by_index(neighbours(''))::hit[]);

-- Under probes it stops at the union: one leaf of two rows holds at most one neighbour in five.
CALL make_forest('trees = 1, leaf_size = 2');
SELECT within(recall, 0, 0.2) FROM rpforest_accuracy('forest', k => 5);

-- The sample follows its size and its seed.
CALL make_forest('trees = 3, leaf_size = 25');
SELECT sample, queries FROM unnest('{1,50,9999}'::int[]) sample, rpforest_accuracy('forest', 10, sample);
SELECT queries FROM rpforest_accuracy('forest');
SELECT count(DISTINCT true_distance) AS distinct_samples
FROM unnest('{0,0,1,1,2}'::int[]) seed, rpforest_accuracy('forest', 10, 20, seed);
RESET ALL;

-- It sees the caller's snapshot, skips NULLs, and copes with k beyond the rows and with ties.
BEGIN;
DELETE FROM items WHERE id > 8;
UPDATE items SET v = NULL WHERE id > 6;
SELECT queries, recall FROM rpforest_accuracy('forest', k => 10, sample => NULL);
DELETE FROM items;
SELECT queries, recall FROM rpforest_accuracy('forest');
ROLLBACK;

CALL make_items('lattice', 2, 500);
CALL make_forest('recall = 1');
SELECT recall, missing_rate, found_distance = true_distance AS same_distance
FROM rpforest_accuracy('forest');

-- rpforest_tune: every level is met, and a higher one costs no less.
CALL make_items('uniform', 16, 0);
CALL make_forest('leaf_size = 25');
INSERT INTO items SELECT * FROM points('uniform', 16, 1, 1500);
CREATE TEMP TABLE levels AS SELECT * FROM rpforest_tune('forest');
SELECT DISTINCT index, count(*) OVER () > 3 AS several_levels FROM levels;
-- Its recall is measured on 100 rows, so allow for the sampling error of that.
SELECT * FROM levels
WHERE (recall >= target - 0.01 - 3 * sqrt(target * (1 - target) / 100) AND leaves > 0) IS NOT TRUE;
SELECT * FROM levels low JOIN levels high USING (k)
WHERE low.target < high.target AND low.leaves > high.leaves;
SELECT min(leaves) < max(leaves) / 2 AS levels_differ FROM levels;
CALL find_truth('uniform', 16);
SELECT * FROM recall_as_asked('{10}');

-- All of them work on an empty index.
TRUNCATE items;
SELECT rows, dimensions FROM rpforest_info('forest');
SELECT outcome($$SELECT rpforest_tune('forest')$$) AS tune,
       (SELECT count(*) FROM rpforest_check('forest', true)) AS problems,
       (SELECT count(*) FROM rpforest_graph('forest', 3)) AS edges,
       (SELECT count(*) FROM rpforest_leaves('forest', '{1,2}'::real[])) AS leaf_rows;
