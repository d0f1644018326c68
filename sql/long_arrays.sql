-- Approximate search beyond 1,536 dimensions, where trees and leaves see only part of each point.

-- Joining ready-made pieces is far quicker than drawing each element. A row has its cluster's piece
-- in most places, and one of 200 others in the rest, so every part of it bears on its neighbours.
CREATE TEMP TABLE pieces AS SELECT id AS n, v::real[] FROM points('uniform', 16, 0, 199);
CREATE FUNCTION long_points(dimensions int, first_id int, last_id int)
RETURNS TABLE (id int, v real[]) LANGUAGE sql AS $$
    SELECT id, string_to_array(string_agg(piece, ',' ORDER BY place), ',')::real[]
    FROM generate_series(first_id, last_id) id, generate_series(1, dimensions / 16) place,
         CAST(CASE WHEN uniform(6, id, place) < 0.4 THEN uniform(7, id, place)
                   WHEN uniform(6, id, place) < 0.7 THEN uniform(8, abs(id) % 97, place)
                   ELSE uniform(9, abs(id) % 7, place) END * 199 AS int) choice
    JOIN (SELECT n, array_to_string(v, ',') FROM pieces OFFSET 0) p (n, piece) ON n = choice
    GROUP BY id
$$;

CREATE FUNCTION try_class(op text, class text, OUT target float8, OUT verdict text, OUT pages text)
RETURNS SETOF record LANGUAGE plpgsql SET client_min_messages = warning AS $$
DECLARE
    exact_pages float8;
BEGIN
    DROP INDEX IF EXISTS forest;
    UPDATE truth SET op = try_class.op;
    EXECUTE 'UPDATE truth SET distances = ' || search_sql(20);
    CALL make_forest(opclass => class);
    SET LOCAL rpforest.recall = 1;
    exact_pages := search_pages();
    SET LOCAL rpforest.recall = 0.9;
    pages := within(search_pages() / exact_pages, 0, 0.75);
    RETURN QUERY SELECT r.target, r.verdict, pages FROM recall_as_asked('{1,10}') r;
END $$;

CREATE PROCEDURE make_long_items(dimensions int) LANGUAGE plpgsql AS $$
BEGIN
    CALL make_items('uniform', 1, 0);
    ALTER TABLE items ALTER v SET STORAGE EXTERNAL;
    INSERT INTO items SELECT * FROM long_points(dimensions, 1, 1200);
    TRUNCATE truth;
    INSERT INTO truth SELECT v, '<->', 'true' FROM long_points(dimensions, -100, -1);
END $$;

CALL make_long_items(2000);
SELECT * FROM try_class('<->', 'float4_l2_ops');

CALL make_long_items(3072);
SELECT opclass, t.* FROM classes, try_class(op, opclass) t WHERE type = 'real[]';
SELECT verify('v <#> (SELECT query::real[] FROM truth LIMIT 1)');
