-- Recall as asked, for k = 1, 10 and 100, on held-out queries from several kinds of data.

SELECT kind, dimensions, class, target, verdict
FROM (VALUES ('clusters', 32, 'float4_cosine_ops'),
             ('clusters', 32, 'float4_ip_ops'),
             ('mixed norms', 16, 'float4_ip_ops'),
             ('mixed norms', 16, 'float8_cosine_ops'),
             ('tight clusters', 16, 'float4_l2_ops'),
             ('small clusters', 16, 'float4_l2_ops'),
             ('unscaled', 18, 'float8_l2_ops'),
             ('uniform', 3, 'float4_l2_ops')) data (kind, dimensions, class),
     try_recall(kind, dimensions, class);

-- Points around (1e6, 1e6) cost no more than the same points near the origin.
SELECT * FROM try_recall('near origin', 2, 'float8_l2_ops');
SELECT search_pages() AS near_origin \gset
SELECT * FROM try_recall('large offset', 2, 'float8_l2_ops');
SELECT within(search_pages() / :near_origin, 0, 1.25);

-- On hard data, a lower target is not met by overshooting: it finds less and reads less.
SELECT * FROM try_recall('uniform', 32, 'float4_l2_ops');
SELECT search_pages() AS at_default \gset
SET rpforest.recall = 0.9;
SELECT within(recall, 0.87, 0.97) AS recall, within(search_pages() / :at_default, 0, 0.85) AS pages
FROM measure_recall(10);
RESET rpforest.recall;

-- Default options, on arrays as long as real embeddings.
CALL make_items('clusters', 300, 2500);
CALL make_forest();
CALL find_truth('clusters', 300, queries => 100);
SELECT reaches(0.99);
SELECT * FROM recall_as_asked();

-- A few rows are nearest to most queries: by inner product far from the origin, or by distance if
-- the queries are far from the rows. Whether one of them lies in an unlikely leaf is up to the seed.
CREATE FUNCTION shifted(v float8[]) RETURNS float8[] RETURN moved(v, 10, array_fill(1, '{24}'));
CREATE FUNCTION try_nearest(opclass text, seed int, examples float8[] DEFAULT '{}') RETURNS text
LANGUAGE plpgsql AS $$
BEGIN
    CALL make_forest('routing = centres, leaf_size = 20, recall = 0.9, seed = ' || seed, opclass);
    PERFORM rpforest_tune('forest', examples) WHERE examples <> '{}';
    RETURN reaches(0.9, '{1}');
END $$;
CALL make_items('uniform', 24, 5000);
TRUNCATE truth;
INSERT INTO truth SELECT shifted(v), '<->', 'true' FROM points('uniform', 24, -100, -1);
CALL answer_queries(1);
SELECT DISTINCT try_nearest('float4_l2_ops', seed, ARRAY(SELECT shifted(v) FROM points('uniform', 24, -300, -101)))
FROM generate_series(17, 24) seed;
CALL make_items('uniform', 24, 0);
INSERT INTO items SELECT id, shifted(v) FROM points('uniform', 24, 1, 5000);
UPDATE truth SET op = '<#>';
CALL answer_queries(1);
SELECT DISTINCT try_nearest('float4_ip_ops', seed) FROM generate_series(17, 24) seed;
