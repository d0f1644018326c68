-- Runs the SQL of docs/analysis-recipes.md, taken from the page itself. The path goes through
-- sql/, which in a build directory is a link to the checkout.
\set page `cat "$PG_ABS_SRCDIR/sql/../docs/analysis-recipes.md"`
\set ECHO none
\getenv srcdir PG_ABS_SRCDIR
\i :srcdir/sql/include/recipes.sql
\set ECHO all

SELECT statements('Analysis recipes') \gexec

-- The label is the cluster, and is withheld from every 100th row.
INSERT INTO points
SELECT id, CASE WHEN id % 100 > 0 THEN floor(20 * uniform(1, id, 0)) END, v
FROM points('clusters', 8, 1, 5000);
ANALYZE points;

SELECT recipe('Near-duplicates') AS query \gset
BEGIN;
SET LOCAL rpforest.recall = 1;
DELETE FROM points WHERE id > 1000;
INSERT INTO points (id, v) SELECT -id, scaled(v, 1.001) FROM points WHERE id <= 50;
SELECT compare_rows(rows_of(:'query', true), rows_by_seqscan(:'query'));
ROLLBACK;

SELECT require_forest(recipe('kNN classification'));
CALL run(recipe('kNN classification'));
SELECT count(*), within(avg((label::int = floor(20 * uniform(1, id, 0)))::int), 0.9, 1) AS accuracy
FROM result;

-- The kernel is symmetric, has 10 or more entries a row, and falls with distance.
DELETE FROM points WHERE id > 1500;
INSERT INTO points (id, v) SELECT id, scaled(v, 100) FROM points('uniform', 8, 9001, 9005);
CALL run(recipe('Sparse kernel matrix'));
SELECT count(DISTINCT i) AS rows, min(entries) AS fewest_entries,
       bool_and((j, i, weight) IN (TABLE result)) AS symmetric,
       bool_and(weight > 0 AND weight <= lighter_than) AS falls_with_distance
FROM (SELECT result.*, count(*) OVER (PARTITION BY i) AS entries,
             lag(weight, 1, 1::float8) OVER (ORDER BY a.v <-> b.v) AS lighter_than
      FROM result JOIN points a ON a.id = i JOIN points b ON b.id = j) edges;

-- The five planted outliers.
CALL run(recipe('Anomaly scores'));
SELECT array_agg(id ORDER BY id) FROM result;

-- Uniform on a square of area 4: the density away from the edges is 1/4, and V is pi.
TRUNCATE points;
INSERT INTO points (id, v) SELECT * FROM points('uniform', 2, 1, 2000);
CALL run(recipe('Density estimation'));
SELECT count(*) > 1000 AS enough, within(avg(exp(log_density) / pi()), 0.23, 0.27) AS density
FROM result JOIN points USING (id) WHERE abs(v[1]) < 0.8 AND abs(v[2]) < 0.8;

-- A torus, which has two dimensions, in four.
TRUNCATE points;
INSERT INTO points (id, v)
SELECT id, ARRAY[sin(v[1]), cos(v[1]), sin(v[2]), cos(v[2])]
FROM (SELECT id, scaled(v, pi()) AS v FROM points('uniform', 2, 1, 2000)) angles;
CALL run(recipe('Intrinsic dimension'));
SELECT within(dimension, 1.9, 2.1) FROM result;

-- No recipe went untested.
SELECT heading, n FROM blocks WHERE NOT used;
DROP SCHEMA recipes CASCADE;
