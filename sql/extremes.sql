-- Very large and very small elements: the order of a sequential scan, or its error.

CREATE FUNCTION try_leaves(leaf_size int, type text, op text, opclass text, row_factor text,
                           query_factor float8)
RETURNS text LANGUAGE plpgsql AS $$
DECLARE
    load text := format('INSERT INTO items SELECT id, scaled(v, %s)
                         FROM points(''clusters'', 5, $1, $2)', row_factor);
    distance text := distance_to(scaled(vec('clusters', 5, -1), query_factor), op);
    query text := format('SELECT id FROM items ORDER BY %s', distance);
    reference text;
BEGIN
    CALL make_items('clusters', 5, 0, type);
    EXECUTE load USING 1, 150;
    CALL make_forest('leaf_size = ' || leaf_size, opclass);
    EXECUTE load USING 151, 300;
    reference := outcome(format('SELECT rows_by_seqscan(%L)', query));
    IF reference = 'ok' THEN
        RETURN verify(distance);
    END IF;
    RETURN format('errors %s and %s', reference, outcome(format('SELECT rows_by_index(%L)', query)));
END $$;

-- Bare leaves and those with centres must end alike.
CREATE FUNCTION try_scale(type text, op text, opclass text, row_factor text, query_factor float8)
RETURNS text LANGUAGE sql
RETURN (SELECT string_agg(DISTINCT verdict, ' but ')
        FROM unnest('{10,33}'::int[]) leaf_size,
             try_leaves(leaf_size, type, op, opclass, row_factor, query_factor) verdict);

-- All rows at one scale. The smallest are subnormal.
SELECT opclass, factor, try_scale(type, op, opclass, factor::text || '::float8', factor)
FROM classes,
     unnest(CASE type WHEN 'real[]' THEN '{1e30,5e37,1e-30,1e-40}'
                      ELSE '{1e200,1e307,1e-200,1e-310}' END::float8[]) factor;

-- Rows at every scale in one index.
SELECT opclass, try_scale(type, op, opclass, format('10::float8 ^ (%s * (id %% 21 - 10))', step), 1)
FROM classes, LATERAL (SELECT CASE type WHEN 'real[]' THEN 3 ELSE 20 END) s (step);

-- One outlier, as the first row or as the last, among ordinary rows.
SELECT opclass, outlier,
       try_scale(type, op, opclass, format('CASE id WHEN %s THEN 1e30 ELSE 1 END', outlier), 1)
FROM classes, unnest('{1,300}'::int[]) outlier;

-- Ordinary rows and an extreme query.
SELECT opclass, factor, try_scale(type, op, opclass, '1', factor)
FROM classes,
     unnest(CASE type WHEN 'real[]' THEN '{1e37,1e-37}' ELSE '{1e300,1e-300}' END::float8[]) factor;

-- Rows that differ only beyond the precision of real.
CALL make_items('uniform', 2, 0, 'float8[]');
INSERT INTO items VALUES (0, '{-1,-1}');
CALL make_forest('leaf_size = 10');
INSERT INTO items
SELECT id, ARRAY[1 + v[1] * 1e-13, 1 + v[2] * 1e-13] FROM points('uniform', 2, 1, 500);
SELECT verify($$v <-> '{1,1}'$$);
REINDEX INDEX forest;
SELECT verify($$v <-> '{1,1}'$$);
CALL make_forest('leaf_size = 33');
SELECT verify($$v <-> '{1,1}'$$);

-- A first row of zeros says nothing of the scale, so the squares of later rows can underflow.
CALL make_items('uniform', 130, 0, 'float8[]');
INSERT INTO items VALUES (0, array_fill(0, '{130}'));
CALL make_forest('cut = median, leaf_size = 20');
INSERT INTO items
SELECT id, ARRAY(SELECT (axis = id % 130)::int * (id % 3) * 1e-20 FROM generate_series(0, 129) axis)
FROM generate_series(1, 1400) id;
SELECT verify(distance_to(array_fill(1e-20, '{130}')));
CALL make_forest('cut = median, leaf_size = 33');
SELECT verify(distance_to(array_fill(1e-20, '{130}')));
