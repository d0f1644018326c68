-- rpforest_graph beside the self-join that it stands for.

CREATE FUNCTION graph_rows(k int) RETURNS text[] LANGUAGE plpgsql AS $$
BEGIN
    RETURN ARRAY(SELECT (a.id, b.id, rank, distance)::text
                 FROM rpforest_graph(forest(), k)
                 LEFT JOIN items a ON a.ctid = source LEFT JOIN items b ON b.ctid = neighbor
                 ORDER BY a.id, rank);
END $$;

-- `distance` and `condition` are written in terms of the source a and the neighbour b.
CREATE FUNCTION versus_join(k int, distance text DEFAULT 'a.v <-> b.v',
                            condition text DEFAULT 'true') RETURNS text LANGUAGE sql
RETURN compare_rows(graph_rows(k), rows_by_seqscan(format(
    'SELECT a.id, near.id, row_number() OVER (PARTITION BY a.id ORDER BY d, near.ctid), d
     FROM items a, LATERAL (SELECT b.id, b.ctid, %s AS d FROM items b
                            WHERE b.id <> a.id AND %s ORDER BY d, b.ctid LIMIT %s) near
     WHERE d IS NOT NULL ORDER BY 1, 3', distance, condition, k)));

-- Exact, for every class.
SET rpforest.recall = 1;
CREATE FUNCTION try_graph(type text, op text, opclass text) RETURNS text LANGUAGE plpgsql AS $$
BEGIN
    CALL make_items('mixed norms', 6, 300, type);
    CALL make_forest('leaf_size = 20', opclass);
    RETURN versus_join(5, format('a.v %s b.v', op));
END $$;
SELECT opclass, try_graph(type, op, opclass) FROM classes;

-- A row's copies are its neighbours, but it is not its own. Ties go by heap position.
CALL make_items('lattice', 3, 300);
CALL make_forest('leaf_size = 20');
SELECT versus_join(1), versus_join(8);

-- Visible rows only, by their current ctid: after deletes, HOT updates and an aborted insert.
CALL make_items('clusters', 6, 0);
ALTER TABLE items SET (fillfactor = 50);
INSERT INTO items SELECT * FROM points('clusters', 6, 1, 300);
CALL make_forest('leaf_size = 20');
BEGIN;
INSERT INTO items SELECT id + 1000, v FROM items;
ROLLBACK;
DELETE FROM items WHERE id % 3 = 0;
UPDATE items SET note = 'hot' WHERE id % 3 = 1;
UPDATE items SET v = NULL WHERE id = 2;
SELECT versus_join(5);

-- The snapshot is that of the calling statement.
BEGIN;
DECLARE earlier CURSOR FOR SELECT count(DISTINCT source) FROM rpforest_graph('forest', 2);
DELETE FROM items WHERE id > 6;
FETCH earlier;
SELECT versus_join(10) AS fewer_rows_than_k;
ROLLBACK;

-- Expression and partial indexes.
DROP INDEX forest;
CREATE INDEX forest ON items USING rpforest ((v[1:2])) WHERE id > 150;
SELECT versus_join(3, 'a.v[1:2] <-> b.v[1:2]', 'a.id > 150 AND b.id > 150');

-- Under cosine, a zero row has no distance, so it is at neither end of an edge.
CALL make_items('clusters', 6, 4);
INSERT INTO items VALUES (5, '{0,0,0,0,0,0}');
CALL make_forest(opclass => 'float4_cosine_ops');
SELECT versus_join(4, 'a.v <=> b.v', 'a.id < 5 AND b.id < 5');
RESET rpforest.recall;

-- Under probes = 1 it is Algorithm 3: the nearest rows among those that share a leaf, and no more.
CREATE FUNCTION versus_mates(k int, op text DEFAULT '<->', pairs text DEFAULT 'true') RETURNS text
LANGUAGE sql
RETURN regexp_replace(compare_rows(graph_rows(k), rows_by_seqscan(format(
    'WITH places AS MATERIALIZED (SELECT * FROM rpforest_leaves(forest())),
          mates AS (SELECT a.row_id AS source, b.row_id AS mate FROM places a JOIN places b USING (tree, leaf)
                    UNION SELECT a.ctid, b.ctid FROM items a, items b WHERE ''far'' IN (a.note, b.note))
     SELECT * FROM (SELECT a.id, b.id, row_number() OVER (PARTITION BY a.id ORDER BY d, b.ctid) AS rank, d
                    FROM mates JOIN items a ON a.ctid = source JOIN items b ON b.ctid = mate,
                         LATERAL (SELECT b.v %s a.v AS d) measured
                    WHERE a.id <> b.id AND %s) edges
     WHERE rank <= %s ORDER BY 1, 3', op, pairs, k))), '^same \d\d\d+ rows', 'same');
CALL make_items('clusters', 6, 300);
CALL make_forest('trees = 2, leaf_size = 8, direction = random, cut = uniform, probes = 1');
SELECT versus_mates(6), cardinality(graph_rows(6)) < 6 * 300 AS stops_at_union,
       versus_mates(2147483647) AS all_mates;

-- The same with ties, dead rows and far ones, for either type and routing, and under cosine.
CREATE FUNCTION try_mates(class classes, options text) RETURNS text LANGUAGE plpgsql AS $$
BEGIN
    CALL make_items('lattice', 5, 600, class.type);
    CALL make_forest('probes = 1, ' || options, class.opclass);
    INSERT INTO items SELECT 1000 + id, scaled(v, 1e30), 'far' FROM items WHERE id <= 3 AND class.op = '<->';
    DELETE FROM items WHERE id % 5 = 2;
    RETURN versus_mates(4, class.op);
END $$;
SELECT opclass, options, try_mates(class, options)
FROM classes class, unnest(ARRAY['trees = 5, leaf_size = 4', 'routing = centres, leaf_size = 40']) options
WHERE op <> '<#>';

-- Small keys share leaves, but not neighbours.
DROP INDEX forest;
CREATE INDEX forest ON items USING rpforest ((least(id % 120, 60)), v) WITH (leaf_size = 60, probes = 1);
SELECT versus_mates(4, pairs => 'least(a.id % 120, 60) = least(b.id % 120, 60)');

-- Each leaf is read once. With little memory it takes several passes, keeps only some vectors, and
-- measures a leaf in parts. Neither that nor workers change the graph.
CALL make_items('clusters', 200, 1500, 'float8[]');
CALL make_forest('trees = 3, leaf_size = 60, routing = cuts, probes = 1');
SELECT versus_mates(80), graph_reads_under(0.1), graph_digest(80) AS ample \gset
SELECT :'versus_mates' AS versus_mates, :'graph_reads_under' AS reads;
SET work_mem = '64kB';
SELECT graph_digest(80) = :'ample' AS with_little_memory;
ALTER TABLE items SET (parallel_workers = 2);
SELECT graph_digest(80) = :'ample' AS with_workers;
ALTER TABLE items SET (parallel_workers = 6);
SET max_parallel_workers_per_gather = 6;
SELECT graph_digest(80) = :'ample' AS with_more_workers_than_trees;
SET max_parallel_workers = 0;
SELECT graph_digest(80) = :'ample' AS when_none_can_be_had;
RESET max_parallel_workers;
RESET max_parallel_workers_per_gather;
RESET work_mem;

-- Under a recall target, every row has k neighbours and that share of them is right.
CALL make_items('uniform', 16, 800);
CALL make_forest('leaf_size = 30, recall = 1');
CREATE TEMP TABLE exact AS SELECT * FROM rpforest_graph('forest', 10);
CREATE FUNCTION graph_recall(target float8, OUT edges bigint, OUT recall text) LANGUAGE sql AS $$
    SELECT set_config('rpforest.recall', target::text, true);
    SELECT count(*), within(count(exact.source)::float8 / count(*), target - 0.02, 1)
    FROM rpforest_graph('forest', 10) LEFT JOIN exact USING (source, neighbor, distance)
$$;
SELECT target, result.* FROM unnest('{0.9,0.99}'::float8[]) target, graph_recall(target) result;

-- Past work_mem it uses temporary files, and gives the same graph.
SET work_mem = '64kB';
SELECT count(*) FROM rpforest_graph('forest', 10) NATURAL JOIN exact;
SET temp_file_limit = 0;
SELECT outcome($$SELECT count(*) FROM rpforest_graph('forest', 10)$$) AS without_temporary_files;
