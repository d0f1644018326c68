-- rpforest_graph and rpforest_search under a recall, where queries share the leaves that they read.
SET max_parallel_workers_per_gather = 0;

-- Small leaves give these few rows as many leaves as a large table has.
CREATE FUNCTION try_class(class classes, routing text, OUT search text, OUT graph text, OUT reads text)
LANGUAGE plpgsql AS $$
BEGIN
    CALL make_items('clusters', 12, 2000, class.type);
    CALL make_forest('leaf_size = 40, routing = ' || routing, class.opclass);
    CALL find_truth('clusters', 12, class.op, queries => 60);
    search := search_reaches(0.99, 10);
    graph := graph_reaches(0.99, 10, class.op);
    reads := graph_reads_under(0.6, class.op);
END $$;
SELECT routing, opclass, result.*
FROM unnest('{cuts,centres}'::text[]) routing, classes class, try_class(class, routing) result;

-- Each recall is delivered, for any k, and a lower one reads less. These rows are hard to search.
CALL make_items('uniform', 24, 4000);
CALL find_truth('uniform', 24, queries => 100);
CREATE FUNCTION try_levels(options text) RETURNS TABLE (target float8, k int, verdict text)
LANGUAGE plpgsql AS $$
BEGIN
    CALL make_forest('leaf_size = 40, ' || options);
    FOREACH target IN ARRAY '{0.9,0.99}'::float8[] LOOP
        PERFORM set_config('rpforest.recall', target::text, true);
        RETURN QUERY SELECT target, n, search_reaches(target, n) FROM unnest('{1,10,100}'::int[]) n;
    END LOOP;
END $$;
SELECT options, string_agg(DISTINCT verdict, ', ')
FROM unnest(ARRAY['routing = centres', 'routing = cuts', 'routing = cuts, direction = random, trees = 9',
                  'routing = centres, trees = 1']) options, try_levels(options) GROUP BY 1 ORDER BY 1;
SET rpforest.recall = 0.5;
SELECT search_reaches(0.95, 10) LIKE 'FAILED%' AS a_low_recall_is_low;
RESET rpforest.recall;

-- An answer does not depend on the other queries, so neither on the memory nor on the workers.
CREATE FUNCTION digests(routing text) RETURNS SETOF text LANGUAGE plpgsql AS $$
BEGIN
    CALL make_forest('leaf_size = 40, recall = 0.8, routing = ' || routing);
    RETURN NEXT graph_digest(5);
    SET LOCAL work_mem = '64kB';
    RETURN NEXT graph_digest(5);
    SET LOCAL max_parallel_workers_per_gather = 3;
    RETURN NEXT graph_digest(5);
    SET LOCAL work_mem = '64MB';
    SET LOCAL max_parallel_workers_per_gather = 0;
END $$;
ALTER TABLE items SET (parallel_workers = 3);
SELECT routing, count(DISTINCT digest)
FROM unnest('{cuts,centres}'::text[]) routing, digests(routing) digest GROUP BY 1 ORDER BY 1;

-- Where not even a few queries fit the memory together, they go alone.
SET work_mem = '64kB';
CALL answer_queries(200);
SELECT search_reaches(0.8, 200);
RESET work_mem;

-- Tight clusters need finer tables. Leaves of a thousand long codes are copied in several portions.
CALL make_items('small clusters', 70, 4000);
CALL make_forest('leaf_size = 40');
SELECT graph_reaches(0.99, 10), graph_reads_under(0.6);
CALL make_items('clusters', 64, 3000);
CALL make_forest('leaf_size = 2000, routing = cuts');
SELECT graph_reaches(0.99, 10), graph_reads_under(0.6);

-- Dead rows, even where they are all of a row's nearest, take no place from the living.
CREATE FUNCTION try_dead_rows(routing text, OUT graph text, OUT reads text) LANGUAGE plpgsql AS $$
BEGIN
    CALL make_items('uniform', 8, 0);
    ALTER TABLE items SET (fillfactor = 50);
    INSERT INTO items SELECT * FROM points('uniform', 8, 1, 2000);
    INSERT INTO items SELECT -id, moved(v, 1e-3 * n, vec('uniform', 8, n))
    FROM items, generate_series(1, 15) n WHERE id <= 200;
    CALL make_forest('leaf_size = 40, routing = ' || routing);
    DELETE FROM items WHERE id < 0 OR id % 7 = 0;
    UPDATE items SET note = 'hot' WHERE id % 3 = 1;
    UPDATE items SET v = NULL WHERE id = 2;
    graph := graph_reaches(0.99, 10);
    reads := graph_reads_under(0.9);
END $$;
SELECT routing, result.* FROM unnest('{cuts,centres}'::text[]) routing, try_dead_rows(routing) result;

-- With fewer visible rows than k, each has all the others.
DELETE FROM items WHERE id > 6;
SELECT count(*), count(DISTINCT source) FROM rpforest_graph('forest', 10);

-- Placeholders are neighbours to each other and to the rows beside them. Zeros have no cosine.
CREATE FUNCTION try_crowd(routing text, opclass text, op text) RETURNS text LANGUAGE plpgsql AS $$
BEGIN
    CALL make_items('uniform', 8, 1500);
    INSERT INTO items SELECT 2000 + n, vec('uniform', 8, 0) FROM generate_series(1, 500) n;
    INSERT INTO items SELECT 3000 + n, moved(vec('uniform', 8, 0), 0.3, vec('uniform', 8, n))
    FROM generate_series(1, 800) n;
    INSERT INTO items SELECT 4000 + n, array_fill(0, '{8}') FROM generate_series(1, 50) n;
    CALL make_forest('leaf_size = 40, routing = ' || routing, opclass);
    RETURN graph_reaches(0.99, 10, op);
END $$;
SELECT routing, op, try_crowd(routing, opclass, op)
FROM unnest('{cuts,centres}'::text[]) routing, classes WHERE type = 'real[]';

-- Rows that are too far out for the trees are in every answer that they belong in, few or many.
CALL make_items('uniform', 4, 2000, 'float8[]');
CALL make_forest('leaf_size = 40', 'float8_ip_ops');
INSERT INTO items SELECT 5000 + id, scaled(v, 1e30) FROM items WHERE id <= 12;
SELECT details -> 'far_rows' AS far_rows FROM rpforest_info('forest');
SELECT graph_reaches(0.99, 10, '<#>'), graph_reads_under(0.6, '<#>');
INSERT INTO items SELECT 6000 + id, scaled(v, 1e31) FROM items WHERE id <= 70;
SELECT graph_reaches(0.99, 10, '<#>');

-- A row's neighbours have its key, be that large or small. A given query's may have any.
CREATE FUNCTION tenant(id int) RETURNS int LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN CASE WHEN id <= 3600 THEN id % 2 ELSE 2 + id % 20 END;
CREATE FUNCTION try_keys(routing text, OUT search text, OUT graph text, OUT reads text)
LANGUAGE plpgsql AS $$
BEGIN
    EXECUTE format('CREATE INDEX forest ON items USING rpforest (tenant(id), v, note)
                    WITH (leaf_size = 40, routing = %s)', routing);
    search := search_reaches(0.99, 10);
    graph := graph_reaches(0.99, 10, pairs => 'tenant(b.id) = tenant(a.id)');
    reads := graph_reads_under(0.6, pairs => 'tenant(b.id) = tenant(a.id)');
    DROP INDEX forest;
END $$;
CALL make_items('clusters', 12, 4000);
CALL find_truth('clusters', 12, queries => 40);
SELECT routing, result.* FROM unnest('{cuts,centres}'::text[]) routing, try_keys(routing) result;
