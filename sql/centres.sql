-- Routing by centres: when it is chosen, and that it keeps every promise that cuts do.
SET max_parallel_maintenance_workers = 0;

CREATE FUNCTION routing_with(dimensions int, options text) RETURNS text LANGUAGE plpgsql AS $$
BEGIN
    CALL make_items('uniform', greatest(dimensions, 1), CASE WHEN dimensions > 0 THEN 3 ELSE 0 END);
    CALL make_forest(options);
    RETURN (SELECT details ->> 'routing' FROM rpforest_info(forest()));
END $$;

SELECT dimensions, options, routing_with(dimensions, options)
FROM (VALUES (64, NULL), (65, NULL), (0, NULL), (0, 'routing = centres'),
             (100, 'routing = cuts'), (3, 'routing = centres'),
             (100, 'direction = refined'), (100, 'cut = balanced'), (100, 'tries = 1'),
             (100, 'leaf_size = 32'), (100, 'leaf_size = 33, trees = 3'),
             (100, 'routing = centres, leaf_size = 2, direction = random')) cases (dimensions, options);
CREATE INDEX ON items USING rpforest (v) WITH (routing = graph);

-- A change of routing waits for REINDEX.
ALTER INDEX forest SET (routing = cuts);
SELECT details ->> 'routing' AS routing FROM rpforest_info('forest');
REINDEX INDEX forest;
SELECT details ->> 'routing' AS routing FROM rpforest_info('forest');

-- Built and then grown, on hard kinds of data. Each verdict is of an exact
-- scan, a whole approximate one, and the checker.
CREATE FUNCTION try_life(kind text, dimensions int, class text, options text DEFAULT '')
RETURNS text LANGUAGE plpgsql AS $$
DECLARE
    c classes := (SELECT classes FROM classes WHERE opclass = class);
BEGIN
    CALL make_items(kind, dimensions, 700, c.type);
    CALL make_forest('routing = centres, leaf_size = 20' || options, class);
    INSERT INTO items SELECT * FROM points(kind, dimensions, 701, 1100);
    RETURN verify(distance_to(vec(kind, dimensions, -1), c.op));
END $$;

SELECT kind, class, try_life(kind, dimensions, class)
FROM (VALUES ('uniform', 20), ('tight clusters', 8), ('large offset', 2), ('mixed norms', 8),
             ('unscaled', 12), ('lattice', 2)) data (kind, dimensions),
     unnest('{float4_l2_ops,float8_cosine_ops,float4_ip_ops}'::text[]) class;
SELECT try_life('clusters', 8, 'float4_l2_ops', ', trees = 9, direction = random, cut = uniform');
SELECT max(size) <= 20 AS leaves_are_small, count(DISTINCT tree) AS trees FROM leaves();
DELETE FROM items WHERE id % 7 <> 0;
VACUUM items;
SELECT verify(distance_to(vec('clusters', 8, -1)));

-- A tree that has lost every row takes new ones.
DELETE FROM items;
VACUUM items;
INSERT INTO items SELECT * FROM points('clusters', 8, 1, 100);
SELECT verify(distance_to(vec('clusters', 8, -1)));

-- Recall as asked.
SELECT kind, class, target, verdict
FROM (VALUES ('clusters', 32, 'float4_cosine_ops'), ('mixed norms', 16, 'float4_ip_ops'),
             ('tight clusters', 16, 'float4_l2_ops'), ('small clusters', 16, 'float4_l2_ops'),
             ('uniform', 32, 'float4_l2_ops')) data (kind, dimensions, class),
     try_recall(kind, dimensions, class, 'centres');

-- A later round scans the first one's leaves again, and a short answer is a prefix of a long one.
SELECT format('SELECT id FROM items ORDER BY %s LIMIT ', distance_to(vec('uniform', 32, -1))) AS top \gset
SELECT compare_rows(rows_by_index(:'top' || 10), (rows_by_index(:'top' || 300))[:10]);

-- One probe searches the leaves that rpforest_leaves shows.
SET rpforest.probes = 1;
SELECT compare_rows(
    rows_by_index(:'top' || 10),
    rows_by_seqscan(format(
        'SELECT id FROM items WHERE ctid IN (SELECT row_id FROM rpforest_leaves(forest(), %L::real[]))
         ORDER BY %s LIMIT 10', vec('uniform', 32, -1), distance_to(vec('uniform', 32, -1)))));
RESET rpforest.probes;

-- A row is in the leaf that it reaches in the first tree. In the second it goes another way, so
-- the offsets from its two leaves' means are less alike than those in two unrelated trees.
CREATE VIEW offsets AS
SELECT tree, id, axis, x - avg(x) OVER (PARTITION BY tree, leaf, axis) AS x
FROM rpforest_leaves(forest()) JOIN items ON items.ctid = row_id,
     unnest(v) WITH ORDINALITY AS elements (x, axis);
CREATE VIEW likeness AS
SELECT corr(a, b) AS likeness
FROM (SELECT sum(x) FILTER (WHERE tree = 0) AS a, sum(x) FILTER (WHERE tree = 1) AS b
      FROM offsets GROUP BY id, axis) pairs;
SELECT within(avg(EXISTS (SELECT FROM rpforest_leaves(forest(), v)
                          WHERE tree = 0 AND row_id = items.ctid)::int), 0.9, 1)
FROM items WHERE id <= 300;
SELECT likeness AS guided FROM likeness \gset
CREATE TEMP TABLE first_offsets AS SELECT * FROM offsets WHERE tree = 0;
CALL make_forest('routing = centres, leaf_size = 40, seed = 1, trees = 1');
SELECT within(corr(a.x, b.x) - :guided, 0.01, 1) FROM first_offsets a JOIN offsets b USING (id, axis);

-- So too if the store is too long for the first tree's choices to be kept in memory.
INSERT INTO items SELECT n, NULL FROM generate_series(4001, 50000) n;
WITH moved AS (DELETE FROM items WHERE id <= 3000 RETURNING *) INSERT INTO items TABLE moved;
SET maintenance_work_mem = '1MB';
CALL make_forest('routing = centres, leaf_size = 40');
RESET maintenance_work_mem;
SELECT within(likeness - :guided, -0.01, 0.01) FROM likeness;

-- Grown from empty, in order along one axis, and with the data drifting afterwards.
CREATE TEMP TABLE arrivals AS SELECT * FROM points('clusters', 70, 1, 5000);
CALL make_items('clusters', 70, 0);
CALL make_forest('leaf_size = 100');
INSERT INTO items SELECT * FROM arrivals ORDER BY v[1];
CALL find_truth('clusters', 70, queries => 100);
SELECT * FROM recall_as_asked('{10}');
VACUUM items;
SELECT * FROM recall_as_asked('{10}');
SELECT search_pages() AS grown \gset
REINDEX INDEX forest;
SELECT within(:grown / search_pages(), 0, 1.5);

INSERT INTO items SELECT * FROM points('uniform', 70, 5001, 10000);
DELETE FROM items WHERE id <= 5000;
CALL find_truth('uniform', 70, queries => 100);
VACUUM items;
SELECT * FROM recall_as_asked('{10}');
SELECT search_pages() AS drifted \gset
REINDEX INDEX forest;
SELECT within(:drifted / search_pages(), 0, 1.5);

-- Where bounds rule out nothing, an exact search reads each page about once.
SET rpforest.recall = 1;
SELECT format('SELECT id FROM items ORDER BY %s LIMIT 10', distance_to(vec('uniform', 70, -1))) AS top \gset
SELECT versus_seqscan(:'top'), within(pages_read(:'top')::float8 / (details ->> 'pages')::int, 1, 4)
FROM rpforest_info('forest');
RESET rpforest.recall;

-- Rows that arrive far from all the others are found before any VACUUM, though no leaf is full.
CREATE FUNCTION moved(v float8[]) RETURNS float8[] LANGUAGE sql IMMUTABLE
RETURN (v[1] + 4) || v[2:];
CALL make_items('uniform', 12, 6000);
CALL make_forest('routing = centres');
INSERT INTO items SELECT id, moved(v) FROM points('uniform', 12, 6001, 9000);
CALL find_truth('uniform', 12);
UPDATE truth SET query = moved(query);
SET enable_indexscan = off;
DO $$ BEGIN EXECUTE 'UPDATE truth SET distances = ' || search_sql(10); END $$;
RESET enable_indexscan;
SELECT * FROM recall_as_asked('{10}');
-- By the seed, the largest leaf has 230 to 300 rows. Without recentring it has over 600.
SELECT within(max(size), 1, 400) FROM leaves();

-- Where rows come and go, VACUUM gathers each leaf's entries again, and the file stops growing.
CREATE PROCEDURE replace_half(round int) LANGUAGE sql AS $$
    DELETE FROM items WHERE uniform(round, id, 1) < 0.5;
    INSERT INTO items
    SELECT * FROM points('uniform', 12, 10000 * round,
                         10000 * round + 5999 - (SELECT count(*)::int FROM items));
$$;
CALL make_items('uniform', 12, 6000);
CALL make_forest('routing = centres');
CALL find_truth('uniform', 12, queries => 100);
SELECT search_pages() AS fresh \gset
SELECT format('CALL replace_half(%s)', round), 'VACUUM items' FROM generate_series(1, 4) round \gexec
SELECT pg_relation_size('forest') AS settled_size \gset
SELECT format('CALL replace_half(%s)', round), 'VACUUM items' FROM generate_series(5, 8) round \gexec
SELECT within(pg_relation_size('forest')::float8 / :settled_size, 1, 1.1),
       within(search_pages() / :fresh, 0, 1.5);

-- More copies of one row than memory holds share a leaf, and the other rows do not join them.
CALL make_items('clusters', 70, 1000);
INSERT INTO items SELECT n, v FROM items, generate_series(1001, 21000) n WHERE id = 1;
SET maintenance_work_mem = '1MB';
CALL make_forest();
RESET maintenance_work_mem;
SELECT verify(distance_to(vec('clusters', 70, -1)));
SELECT tree, within(max(size), 20001, 20100) FROM leaves() GROUP BY tree ORDER BY tree;

-- The seed repeats the forest.
CREATE FUNCTION centres_digest(options text) RETURNS text LANGUAGE plpgsql AS $$
BEGIN
    CALL make_forest('leaf_size = 60, ' || options);
    RETURN (SELECT md5(string_agg(members, ';' ORDER BY members))
            FROM (SELECT tree || ':' || array_agg(row_id ORDER BY row_id)::text AS members
                  FROM rpforest_leaves('forest') GROUP BY tree, leaf) leaves);
END $$;
DELETE FROM items WHERE id > 1000;
VACUUM items;
SELECT centres_digest('seed = 1') = centres_digest('seed = 1') AS repeats,
       centres_digest('seed = 1') <> centres_digest('seed = 2') AS seed_matters;

-- The sizes of large embeddings. Beyond 1,536 dimensions, leaves see only a part of each row.
-- Each row is a short vector many times over, which the rotation spreads over all coordinates.
CREATE FUNCTION repeated(v float8[], times int) RETURNS real[] LANGUAGE sql IMMUTABLE
RETURN ARRAY(SELECT unnest(v::real[]) FROM generate_series(1, times));

CREATE FUNCTION try_long(dimensions int, class text) RETURNS TABLE (target float8, verdict text)
LANGUAGE plpgsql AS $$
DECLARE
    c classes := (SELECT classes FROM classes WHERE opclass = class);
BEGIN
    CALL make_items('clusters', 48, 0);
    CALL find_truth('clusters', 48, c.op, queries => 40);
    ALTER TABLE items ALTER v SET STORAGE EXTERNAL;
    INSERT INTO items SELECT id, repeated(v, dimensions / 48) FROM points('clusters', 48, 1, 1200);
    UPDATE truth SET query = repeated(query, dimensions / 48);
    EXECUTE 'UPDATE truth SET distances = ' || search_sql(10);
    CALL make_forest('leaf_size = 100', class);
    RETURN QUERY SELECT * FROM recall_as_asked('{1,10}');
    RETURN QUERY SELECT 1::float8, verify(distance_to((SELECT query FROM truth LIMIT 1), c.op));
END $$;

SELECT dimensions, class, target, verdict
FROM (VALUES (1536, 'float4_l2_ops'), (3072, 'float4_cosine_ops'), (3072, 'float4_ip_ops'))
     data (dimensions, class),
     try_long(dimensions, class);
