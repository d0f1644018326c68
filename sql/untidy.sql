-- A property: whatever a table holds, new queries get within 0.02 of a recall of 0.99, before any
-- VACUUM, singly or together. $RPFOREST_SEED draws each case's rows, dimensions, routing and copies.
\set seed 0
\getenv seed RPFOREST_SEED

-- The rows of one kind of table. Queries have negative ids. The index is built on the rows up to
-- 4,000, and the rest are inserted. Those that are not `live` are then deleted.
CREATE FUNCTION untidy_rows(kind text, dimensions int, copies int, draw int)
RETURNS TABLE (id int, v float8[], live bool) LANGUAGE sql AS $$
    WITH ends AS MATERIALIZED (
        SELECT vec('uniform', dimensions, 10000 * draw + 1) AS start,
               vec('uniform', dimensions, 10000 * draw + 2) AS way),
    stages AS (
        SELECT n + 4000 * stage AS id, stage, n < 0 AS is_query, start,
               vec('uniform', dimensions, 10000 * draw + n) AS own,
               vec('uniform', dimensions, 10000 * draw + 1 + n / copies) AS copied,
               moved(start, 5 * uniform(draw, n, 0), way) AS on_line
        FROM ends, generate_series(-40, 4000) n,
             generate_series(0, (n > 0 AND kind IN ('dead versions', 'drift', 'backfill'))::int) stage
        WHERE n <> 0)
    SELECT id,
           CASE WHEN kind = 'line' THEN moved(on_line, 0.05 * (is_query AND id % 2 = 0)::int, own)
                WHEN is_query THEN own
                WHEN kind IN ('copies', 'dead versions') THEN copied
                WHEN kind = 'near-copies' THEN moved(copied, 0.05, own)
                WHEN kind = 'between clusters' THEN moved(copied, 0.001, own)
                WHEN kind = 'placeholders' AND id % 50 <> 0 THEN scaled(start, 10)
                WHEN kind = 'drift' AND stage = 0 THEN on_line
                WHEN kind = 'backfill' AND stage = 0 THEN start
                ELSE own END,
           CASE WHEN kind = 'dead versions' THEN stage = 1 AND id % copies = 0
                WHEN kind IN ('drift', 'backfill') THEN stage = 1
                ELSE true END
    FROM stages
$$;

CREATE FUNCTION try_untidy(kind text, class classes, draw int) RETURNS text LANGUAGE plpgsql
SET client_min_messages = warning AS $$
DECLARE
    dimensions int := 8 + floor(28 * uniform(draw, 0, 1));
    copies int := 6 + floor(30 * uniform(draw, 0, 2));
    routing text := (ARRAY['cuts', 'centres'])[1 + draw % 2];
    verdict text;
BEGIN
    DROP TABLE IF EXISTS source;
    CREATE TEMP TABLE source AS SELECT * FROM untidy_rows(kind, dimensions, copies, draw);
    CALL make_items('uniform', dimensions, 0);
    INSERT INTO items SELECT id, v FROM source WHERE id BETWEEN 1 AND 4000;
    -- Small leaves give these few rows as many leaves as a large table has.
    CALL make_forest('leaf_size = 40, routing = ' || routing, class.opclass);
    INSERT INTO items SELECT id, v FROM source WHERE id > 4000;
    DELETE FROM items WHERE id IN (SELECT id FROM source WHERE NOT live);
    TRUNCATE truth;
    INSERT INTO truth SELECT v, class.op, 'true' FROM source WHERE id < 0;
    CALL answer_queries(1000);
    verdict := reaches(0.99, '{1,10,100,1000}', tolerance => 0.02);
    IF verdict = 'ok' THEN
        verdict := search_reaches(0.99, 10, tolerance => 0.02);
    END IF;
    RETURN CASE verdict WHEN 'ok' THEN verdict
           ELSE format('%s (%s dimensions, %s copies, %s)', verdict, dimensions, copies, routing) END;
END $$;

SELECT kind, op, try_untidy(kind, class, (:seed * 25 + row_number() OVER (ORDER BY n, op COLLATE "C"))::int)
FROM unnest(ARRAY['copies', 'near-copies', 'placeholders', 'dead versions', 'between clusters',
                  'line', 'drift', 'backfill']) WITH ORDINALITY AS kinds (kind, n),
     classes class
WHERE type = 'real[]' ORDER BY n, op COLLATE "C";

-- On a line, neighbours are far nearer than any centre is, and than a node's estimate can tell.
CALL make_items('uniform', 4, 0);
INSERT INTO items SELECT id, array_fill(uniform(1, id, 0), '{4}') FROM generate_series(1, 8000) id;
TRUNCATE truth;
INSERT INTO truth SELECT array_fill(uniform(1, id, 0), '{4}'), '<->', 'true' FROM generate_series(-300, -1) id;
CALL answer_queries(10);
CALL make_forest('routing = cuts');
SELECT within(recall, 0.99, 1), search_reaches(0.99, 10, 0) FROM measure_recall(10);
CALL make_forest('routing = centres, trees = 1, leaf_size = 100');
SELECT within(recall, 0.99, 1), search_reaches(0.99, 10, 0) FROM measure_recall(10);

-- A large LIMIT from the end of one of three short lines, which lie far apart.
CALL make_items('uniform', 3, 0);
INSERT INTO items SELECT id, moved(array_fill(100 * (id % 3), '{3}'), id / 3e5, '{1,0,0}')
FROM generate_series(1, 30000) id;
TRUNCATE truth;
INSERT INTO truth VALUES ('{100,100,100}', '<->', 'true');
CALL answer_queries(2000);
CALL make_forest();
SELECT within(recall, 0.99, 1) FROM measure_recall(2000);
