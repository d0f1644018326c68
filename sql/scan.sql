-- What a scan promises at any recall: never short, sorted, and stable.
-- Uniform noise in many dimensions is hard, so that these scans do have misses.
CALL make_items('uniform', 24, 10000);
CALL make_forest();
SELECT distance_to(vec('uniform', 24, -1)) AS distance \gset

CREATE FUNCTION top(distance text, k int) RETURNS text[] LANGUAGE sql
RETURN rows_by_index(format('SELECT id, %s FROM items ORDER BY 2 LIMIT %s', distance, k));

CREATE FUNCTION summary(hits text[], OUT distinct_rows bigint, OUT sorted bool) LANGUAGE sql
BEGIN ATOMIC
    SELECT count(DISTINCT id), array_agg(distance ORDER BY n) = array_agg(distance ORDER BY distance)
    FROM unnest(hits::hit[]) WITH ORDINALITY AS h (id, distance, n);
END;

-- Each shorter answer is a prefix of the longest, which repeats itself.
CREATE FUNCTION unstable_queries(op text) RETURNS bigint LANGUAGE sql
RETURN (SELECT count(*)
        FROM points('uniform', 24, -10, -1), distance_to(v, op) distance, top(distance, 300) longest,
             unnest('{1,10,100,300}'::int[]) k
        WHERE top(distance, k) <> longest[:k]);

-- Default settings.
SELECT verify(:'distance');
SELECT * FROM summary(top(:'distance', 5000));
SELECT unstable_queries('<->');

-- Settings that miss many rows at first.
SET rpforest.recall = 0.5;
SELECT verify(:'distance');
SELECT * FROM summary(top(:'distance', 5000));
SELECT unstable_queries('<->');
RESET rpforest.recall;

-- The union holds some far rows, so misses are reached well before the table's end.
SET rpforest.probes = 1;
SELECT verify(:'distance');
SELECT distinct_rows FROM summary(top(:'distance', 5000));
SELECT unstable_queries('<->');
RESET rpforest.probes;

-- The other distances.
CALL make_items('uniform', 24, 3000);
CREATE INDEX ON items USING rpforest (v float4_cosine_ops) WITH (recall = 0.8);
CREATE INDEX ON items USING rpforest (v float4_ip_ops) WITH (recall = 0.8);
SELECT op, verify(distance), (summary(top(distance, 1500))).*, unstable_queries(op)
FROM unnest('{<=>,<#>}'::text[]) op, distance_to(vec('uniform', 24, -1), op) distance;

-- In an approximate scan, ties that are found together come in heap order, and copies of a vector
-- always are. Here ids follow heap order.
CALL make_items('lattice', 4, 2000);
CALL make_forest('leaf_size = 20, recall = 0.9');
INSERT INTO items SELECT * FROM points('lattice', 4, 2001, 3000);
SELECT count(*) > 500 AS many_copies, count(*) FILTER (WHERE found <> in_heap) AS out_of_order
FROM (SELECT array_agg(h.id ORDER BY n) AS found, array_agg(h.id ORDER BY h.id) AS in_heap
      FROM points('lattice', 4, -20, -1) q,
           unnest(top(distance_to(q.v), 200)::hit[]) WITH ORDINALITY AS h (id, distance, n)
      JOIN items ON items.id = h.id GROUP BY q.id, items.v) copies;

-- NaN distances come after the others, and NULL arrays last.
CALL make_items('clusters', 4, 0);
INSERT INTO items
SELECT id, CASE id % 10 WHEN 1 THEN NULL WHEN 2 THEN '{0,0,0,0}' ELSE v END
FROM points('clusters', 4, 1, 500);
CREATE INDEX ON items USING rpforest (v) WITH (leaf_size = 10);
CREATE INDEX ON items USING rpforest (v float4_cosine_ops) WITH (leaf_size = 10);
CREATE INDEX ON items USING rpforest (v float4_ip_ops) WITH (leaf_size = 10);
INSERT INTO items SELECT id + 500, v FROM items;
SELECT op, verify(distance_to('{1,0,-1,2}', op)) AS ordinary,
       verify(distance_to('{0,0,0,0}', op)) AS zero_query
FROM classes WHERE type = 'real[]';

-- A NULL query gives every row.
SELECT op, count(DISTINCT id), count(*)
FROM classes,
     unnest(rows_by_index(format('SELECT id FROM items ORDER BY v %s (SELECT NULL::real[])', op))) id
WHERE type = 'real[]' GROUP BY op ORDER BY op COLLATE "C";

-- An index of nothing, of NULLs only, of zeros only, and then of one row more.
CALL make_items('clusters', 4, 0);
CALL make_forest(opclass => 'float4_cosine_ops');
SELECT verify($$v <=> '{1,2}'$$);
INSERT INTO items SELECT generate_series(1, 3000);
SELECT verify($$v <=> '{1,2}'$$);
REINDEX INDEX forest;
SELECT verify($$v <=> '{1,2}'$$);
INSERT INTO items SELECT generate_series(3001, 6000), '{0,0}';
SELECT verify($$v <=> '{1,2}'$$);
REINDEX INDEX forest;
INSERT INTO items VALUES (6001, '{2,4}');
SELECT verify($$v <=> '{1,2}'$$);

-- 5,000 copies of one vector among 5,000 others, built and inserted.
CALL make_items('clusters', 4, 0);
CREATE INDEX grown ON items USING rpforest (v);
INSERT INTO items
SELECT id, CASE id % 2 WHEN 0 THEN '{1,0,-1,2}' ELSE v END FROM points('clusters', 4, 1, 10000);
CREATE VIEW copies AS
SELECT verify(distance), (SELECT count(*) FROM unnest(top(distance, 5000)::hit[]) h
                          WHERE h.distance = 0) AS copies_first
FROM distance_to('{1,0,-1,2}') distance;
SELECT * FROM copies;
REINDEX INDEX grown;
SELECT * FROM copies;
