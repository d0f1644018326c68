-- Many equal rows: a LIMIT reads few of them, and none is lost.
CREATE FUNCTION beside_a_crowd(routing text, is_grown bool)
RETURNS TABLE (at_it text, near_it text, nearest_first text, all_first bigint, verify text)
LANGUAGE plpgsql AS $$
DECLARE
    placeholder float8[] := array_fill(0.5, '{8}');
    at_crowd text := distance_to(placeholder);
    near_crowd text := distance_to(placeholder[:7] || 0.52::float8);
    top text := 'SELECT %s FROM items ORDER BY 1 LIMIT %s';
BEGIN
    CALL make_items('uniform', 8, 0);
    CALL make_forest('routing = ' || routing);
    INSERT INTO items
    SELECT id, CASE WHEN id % 11 = 0 THEN vec('uniform', 8, id) ELSE placeholder END
    FROM generate_series(1, 22000) id;
    INSERT INTO items VALUES (0, placeholder[:7] || 0.53::float8);
    IF NOT is_grown THEN
        REINDEX INDEX forest;
    END IF;
    RETURN QUERY SELECT
        within(pages_read(format(top, at_crowd, 10)), 1, 200),
        within(pages_read(format(top, near_crowd, 10)), 1, 200),
        versus_seqscan(format(top, near_crowd, 10)),
        (SELECT count(*) FROM unnest(rows_by_index(format(top, at_crowd, 20000))) d WHERE d = '(0)'),
        verify(near_crowd);
END $$;

SELECT * FROM unnest('{cuts,centres}'::text[]) routing, unnest('{false,true}'::bool[]) is_grown,
              beside_a_crowd(routing, is_grown);

-- A filter, or deletion, may leave only rows that lie deep in the crowd.
SELECT versus_seqscan($$SELECT v <-> array_fill(0.5, '{8}') FROM items
                        WHERE id IN (1, 10001, 21999) ORDER BY 1 LIMIT 3$$);
DELETE FROM items WHERE id % 11 <> 0 AND id % 5000 <> 1;
SELECT versus_seqscan($$SELECT v <-> array_fill(0.5, '{8}') FROM items ORDER BY 1 LIMIT 5$$);

-- Arrays that differ by less than their codes show are no crowd.
CALL make_items('uniform', 8, 1000, 'float8[]');
INSERT INTO items SELECT id, moved(array_fill(0.5, '{8}'), 1e-12, v) FROM points('uniform', 8, 1001, 4000);
SELECT format('SELECT id FROM items ORDER BY %s LIMIT 10',
              distance_to(moved(array_fill(0.5, '{8}'), 1e-12, vec('uniform', 8, -1)))) AS query \gset
CALL make_forest('routing = cuts');
SELECT versus_seqscan(:'query');
CALL make_forest('routing = centres');
SELECT versus_seqscan(:'query');

-- One array that hides among true copies is found by an exact search.
UPDATE items SET v = array_fill(0.5, '{8}') WHERE id > 1000 AND id <> 2500;
REINDEX INDEX forest;
SELECT exact_rows(format('SELECT id FROM items ORDER BY %s LIMIT 1', distance_to(v)))
FROM items WHERE id = 2500;
