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
CALL make_items('clusters', 6, 300);
CALL make_forest('trees = 2, leaf_size = 8, direction = random, cut = uniform, probes = 1');
CREATE TEMP TABLE leaf_mates AS
SELECT a.row_id, array_agg(b.row_id) AS mates
FROM rpforest_leaves('forest') a JOIN rpforest_leaves('forest') b USING (tree, leaf) GROUP BY 1;
CREATE INDEX ON leaf_mates (row_id);
SELECT versus_join(6, condition => 'b.ctid IN (SELECT unnest(mates) FROM leaf_mates
                                               WHERE row_id = a.ctid)') LIKE 'same%' AS same,
       cardinality(graph_rows(6)) < 6 * 300 AS stops_at_union;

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
