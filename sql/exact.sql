-- With recall = 1, a scan has the order of a sequential scan on any data.
SET rpforest.recall = 1;

-- The 30 nearest rows to each of 10 queries, half of which are rows themselves.
CREATE FUNCTION try_exact(kind text, dimensions int, type text, op text, opclass text, leaf_size int)
RETURNS text LANGUAGE plpgsql AS $$
DECLARE
    query text := 'SELECT q.id, near.* FROM points(%L, %s, -4, 5) q,
                   LATERAL (SELECT id, v %s (SELECT q.v::%s) FROM items
                            ORDER BY 2 %s LIMIT 30) near';
BEGIN
    CALL make_items(kind, dimensions, 700, type);
    CALL make_forest('leaf_size = ' || leaf_size, opclass);
    INSERT INTO items SELECT * FROM points(kind, dimensions, 701, 900);
    RETURN versus_seqscan(format(query, kind, dimensions, op, type, ''),
                          format(query, kind, dimensions, op, type, ', ctid'));
END $$;

-- Leaves of more than 32 rows have centres and radii, which give bounds of their own.
SELECT kind, opclass, try_exact(kind, dimensions, type, op, opclass, 30) AS bare,
       try_exact(kind, dimensions, type, op, opclass, 40) AS coded
FROM (VALUES ('uniform', 20), ('tight clusters', 8), ('large offset', 2), ('mixed norms', 8),
             ('unscaled', 12), ('lattice', 4)) data (kind, dimensions),
     classes
ORDER BY kind COLLATE "C", opclass COLLATE "C";

-- Queries unlike the rows.
CALL make_items('clusters', 8, 2000);
CALL make_forest();
SELECT factor, verify(distance_to(scaled(vec('uniform', 8, -1), factor)))
FROM unnest('{0,1e-20,1000,1e9}'::float8[]) factor;

-- In few dimensions an exact search still reads little of the index.
CALL make_items('uniform', 2, 20000);
CALL make_forest();
\set ordered 'SELECT id FROM items ORDER BY v <-> ''{0.1,0.2}'''
SELECT within(pages_read(:'ordered' || ' LIMIT 10')::float8 / pages_read(:'ordered'), 0, 0.05);
