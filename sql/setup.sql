-- Installs the extension and the helpers of the other suites, and shows that the helpers can fail.
CREATE EXTENSION rpforest;

\set ECHO none
\getenv srcdir PG_ABS_SRCDIR
\cd :srcdir
\i sql/include/all.sql
\set ECHO all
\set VERBOSITY terse

-- The generated data is the same everywhere, and has the intended moments.
SELECT vec('lattice', 8, 1), vec('uniform', 2, 1)::numeric(6, 4)[];
SELECT round(avg(x)::numeric, 1) AS mean, round(stddev(x)::numeric, 1) AS deviation
FROM generate_series(1, 10000) id, normal(1, id, 1) x;

SELECT compare_rows('{a,b}', '{a,b}'), compare_rows('{a,b}', '{b,a}'), compare_rows('{a}', '{a,b}');
SELECT within(1, 0, 2), within(3, 0, 2), within(NULL, 0, 2);

SELECT distances, order_problem(ARRAY(SELECT (0, d)::hit FROM unnest(distances::float8[]) d))
FROM unnest(ARRAY['{1,2,3,NaN,NULL}', '{1,3,4,2,NaN}', '{1,3,2,4}', '{1,NaN,2}', '{1,NULL,NaN}'])
     distances;

-- Without an index, nothing passes.
CALL make_items('uniform', 32, 1000);
CALL find_truth('uniform', 32, queries => 50);
SELECT verify(distance_to(vec('uniform', 32, -1)));
SELECT reaches(0.5);

-- Nor does one small leaf pass for a good search.
CALL make_forest('trees = 1, leaf_size = 10, probes = 1');
SELECT reaches(0.9) LIKE 'FAILED%' AS poor_recall_is_seen;
