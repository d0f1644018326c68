-- Runs the SQL of docs/recipes.md, taken from the page itself. The path goes through sql/, which
-- in a build directory is a link to the checkout.
\set page `cat "$PG_ABS_SRCDIR/sql/../docs/recipes.md"`

CREATE TEMP TABLE blocks AS
SELECT substring(section FROM '^#+ ([^\n]*)') AS heading, n, block[1] AS sql, false AS used
FROM regexp_split_to_table(:'page', '\n(?=## )') section,
     regexp_matches(section, '```sql\n(.*?);\n```', 'g') WITH ORDINALITY AS b (block, n);
GRANT ALL ON blocks TO public;

CREATE FUNCTION recipe(title text, number int DEFAULT 1) RETURNS text LANGUAGE sql AS $$
    UPDATE blocks SET used = true WHERE heading = title AND n = number
    RETURNING replace(sql, '$1', quote_literal(vec('clusters', 8, -1)))
$$;

-- Stores a recipe's rows in the table `result`.
CREATE PROCEDURE run(title text) LANGUAGE plpgsql SET client_min_messages = warning AS $$
BEGIN
    DROP TABLE IF EXISTS result;
    EXECUTE 'CREATE TEMP TABLE result AS ' || recipe(title);
END $$;

-- With the plan that a user gets.
CREATE FUNCTION unaided(query text) RETURNS text LANGUAGE sql
RETURN compare_rows(rows_of(query, true), rows_by_seqscan(query));

SELECT recipe('Recipes') \gexec

-- The label is the cluster, and is withheld from every 100th row. Tenant 0 has half of the rows.
INSERT INTO points
SELECT id, id % 2 * (id % 500), CASE WHEN id % 100 > 0 THEN floor(20 * uniform(1, id, 0)) END, v
FROM points('clusters', 8, 1, 5000);
ANALYZE points;

SET rpforest.recall = 1;
SELECT title, unaided(recipe(title))
FROM unnest('{Similarity search,More like this,Distance cut-off}'::text[]) title;
BEGIN;
DELETE FROM points WHERE id > 1000;
INSERT INTO points (id, v) SELECT -id, scaled(v, 1.001) FROM points WHERE id <= 50;
SELECT unaided(recipe('Near-duplicates'));
ROLLBACK;
RESET rpforest.recall;

SELECT require_forest(recipe('kNN classification'));
CALL run('kNN classification');
SELECT count(*), within(avg((label::int = floor(20 * uniform(1, id, 0)))::int), 0.9, 1) AS accuracy
FROM result;

-- Each tenant gets its own rows, under one plan.
BEGIN;
SELECT recipe('Many tenants') \gexec
SELECT recipe('Many tenants', 2) AS search \gset
CREATE ROLE regress_rpforest_tenant;
GRANT SELECT ON points TO regress_rpforest_tenant;
SET LOCAL ROLE regress_rpforest_tenant;
SET LOCAL rpforest.recall = 1;
SET LOCAL app.tenant = 0;
SELECT access_path(:'search'), unaided(:'search');
SET LOCAL app.tenant = 7;
SELECT access_path(:'search'), count(*), bool_and(id % 500 = 7) AS own_rows FROM (:search) found;

RESET ROLE;
DROP OWNED BY regress_rpforest_tenant;
DROP ROLE regress_rpforest_tenant;
COMMIT;

-- The kernel is symmetric, has 10 or more entries a row, and falls with distance.
DELETE FROM points WHERE id > 1500;
INSERT INTO points (id, v) SELECT id, scaled(v, 100) FROM points('uniform', 8, 9001, 9005);
CALL run('Sparse kernel matrix');
SELECT count(DISTINCT i) AS rows, min(entries) AS fewest_entries,
       bool_and((j, i, weight) IN (TABLE result)) AS symmetric,
       bool_and(weight > 0 AND weight <= lighter_than) AS falls_with_distance
FROM (SELECT result.*, count(*) OVER (PARTITION BY i) AS entries,
             lag(weight, 1, 1::float8) OVER (ORDER BY a.v <-> b.v) AS lighter_than
      FROM result JOIN points a ON a.id = i JOIN points b ON b.id = j) edges;

-- The five planted outliers.
CALL run('Anomaly scores');
SELECT array_agg(id ORDER BY id) FROM result;

-- Uniform on a square of area 4: the density away from the edges is 1/4, and V is pi.
TRUNCATE points;
INSERT INTO points (id, v) SELECT * FROM points('uniform', 2, 1, 2000);
CALL run('Density estimation');
SELECT count(*) > 1000 AS enough, within(avg(exp(log_density) / pi()), 0.23, 0.27) AS density
FROM result JOIN points USING (id) WHERE abs(v[1]) < 0.8 AND abs(v[2]) < 0.8;

-- A torus, which has two dimensions, in four.
TRUNCATE points;
INSERT INTO points (id, v)
SELECT id, ARRAY[sin(v[1]), cos(v[1]), sin(v[2]), cos(v[2])]
FROM (SELECT id, scaled(v, pi()) AS v FROM points('uniform', 2, 1, 2000)) angles;
CALL run('Intrinsic dimension');
SELECT within(dimension, 1.9, 2.1) FROM result;

-- No recipe went untested.
SELECT heading, n FROM blocks WHERE NOT used;
DROP TABLE points;
