-- When options take effect, which of recall and probes wins, and what the seed repeats.
CALL make_items('uniform', 24, 2000);
CALL make_forest('trees = 2, leaf_size = 20');
CALL find_truth('uniform', 24, queries => 30);

-- On this data, each way of searching gives its own answers.
CREATE FUNCTION answers_with(options text, recall float8, probes int) RETURNS text
LANGUAGE plpgsql AS $$
BEGIN
    ALTER INDEX forest RESET (recall, probes);
    IF options <> '' THEN
        EXECUTE format('ALTER INDEX forest SET (%s)', options);
    END IF;
    PERFORM set_config('rpforest.recall', recall::text, true),
            set_config('rpforest.probes', probes::text, true);
    RETURN answers(30);
END $$;

CREATE TEMP TABLE searches AS
SELECT search, answers_with('', recall, probes) AS digest
FROM (VALUES ('recall 0.5', 0.5, 0), ('recall 0.8', 0.8, 0), ('recall 0.99', 0.99, 0),
             ('exact', 1, 0), ('probes 1', 0, 1), ('probes 3', 0, 3)) s (search, recall, probes);
SELECT count(DISTINCT digest) FROM searches;

-- The settings replace both options. At either level, a recall of 1 wins over probes, and probes
-- over any other recall.
SELECT options, recall AS "rpforest.recall", probes AS "rpforest.probes", search
FROM (VALUES (1, '', 0, 0),
             (2, 'recall = 0.5', 0, 0),
             (3, 'recall = 1', 0, 0),
             (4, 'probes = 3', 0, 0),
             (5, 'recall = 0.5, probes = 0', 0, 0),
             (6, 'recall = 0.5, probes = 3', 0, 0),
             (7, 'recall = 1, probes = 3', 0, 0),
             (8, '', 0.5, 3),
             (9, '', 1, 3),
             (10, 'recall = 0.5', 0.8, 0),
             (11, 'recall = 1', 0.8, 0),
             (12, 'probes = 3', 0.8, 0),
             (13, 'recall = 1', 0, 1),
             (14, 'probes = 3', 0, 1),
             (15, 'probes = 3', 1, 0)) cases (n, options, recall, probes)
CROSS JOIN answers_with(options, recall, probes) answer
LEFT JOIN searches ON digest = answer
ORDER BY n;
ALTER INDEX forest RESET (recall, probes);

-- SET LOCAL ends with its transaction, and a cached plan follows the settings.
CREATE TEMP VIEW search_in_force AS SELECT search FROM searches, answers(30) a WHERE digest = a;
BEGIN;
SET LOCAL rpforest.probes = 3;
SELECT * FROM search_in_force;
COMMIT;
SELECT * FROM search_in_force;

SELECT search_sql(30) AS search \gset
PREPARE cached AS SELECT count(*) = 30 AS all_exact FROM truth WHERE :search = distances[:30];
SET rpforest.probes = 1;
SELECT access_path('EXECUTE cached');
EXECUTE cached;
SET rpforest.recall = 1;
EXECUTE cached;
RESET ALL;

-- Probes enough for every leaf make the search exact.
SET rpforest.probes = 1000;
SELECT * FROM search_in_force;
RESET rpforest.probes;

-- Changing recall blocks neither reads nor writes.
BEGIN;
ALTER INDEX forest SET (recall = 0.9, probes = 0);
SELECT mode FROM pg_locks WHERE relation = 'forest'::regclass AND pid = pg_backend_pid();
ROLLBACK;

-- The other options wait for REINDEX, also as far as inserts go.
CREATE VIEW shape AS
SELECT trees, dimensions, (SELECT max(size) <= 20 FROM leaves()) AS small_leaves
FROM rpforest_info('forest');
ALTER INDEX forest SET (trees = 5, leaf_size = 100, direction = random, cut = median, tries = 2,
                        seed = 9, dimensions = 3);
INSERT INTO items SELECT * FROM points('uniform', 24, 2001, 2500);
SELECT *, verify(distance_to(vec('uniform', 24, -1))) FROM shape;
SELECT outcome('REINDEX INDEX forest') AS with_wrong_dimensions;
ALTER INDEX forest RESET (dimensions);
REINDEX INDEX forest;
SELECT *, verify(distance_to(vec('uniform', 24, -1))) FROM shape;

-- The seed repeats the forest, whether built or grown.
CREATE FUNCTION forest_digest(options text) RETURNS text LANGUAGE plpgsql
SET max_parallel_maintenance_workers = 0 AS $$
BEGIN
    CALL make_items('clusters', 8, 600);
    CALL make_forest('leaf_size = 20, ' || options);
    INSERT INTO items SELECT * FROM points('clusters', 8, 601, 900);
    RETURN (SELECT md5(string_agg(members, ';' ORDER BY members))
            FROM (SELECT tree || ':' || array_agg(row_id ORDER BY row_id)::text AS members
                  FROM rpforest_leaves('forest') GROUP BY tree, leaf) leaves);
END $$;

SELECT options, forest_digest(options) = forest_digest(options) AS repeats,
       forest_digest(options) <> forest_digest(options_with_other_seed) AS seed_matters
FROM (VALUES ('trees = 2', 'trees = 2, seed = 8'),
             ('seed = 7', 'seed = -7'),
             ('seed = 7, direction = random, cut = uniform',
              'seed = 8, direction = random, cut = uniform')) o (options, options_with_other_seed);
