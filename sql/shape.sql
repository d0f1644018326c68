-- Inserts keep a tree shallow and never calibrate, and VACUUM mends what they cannot.
CREATE VIEW shape AS
SELECT leaves, max_depth, (details -> 'calibrated_rows')::int AS calibrated_rows
FROM rpforest_info(forest());

-- The index pages that a statement reads.
CREATE FUNCTION pages_for(statement text) RETURNS float8 LANGUAGE plpgsql AS $$
DECLARE
    earlier bigint := pg_stat_get_xact_blocks_fetched(forest());
BEGIN
    EXECUTE statement;
    RETURN pg_stat_get_xact_blocks_fetched(forest()) - earlier;
END $$;

-- Rows arrive in order along a strip. Sixteen times the rows cost an insert little more.
CREATE FUNCTION in_order(routing text) RETURNS TABLE (depth text, pages text, calibrated_rows int, verify text)
LANGUAGE plpgsql AS $$
DECLARE
    batch text := 'INSERT INTO items SELECT id, ARRAY[id / 100.0 + uniform(1, id, 1), 3 * uniform(1, id, 2)]
                   FROM generate_series(%s, %s) id';
    early float8;
    late float8;
BEGIN
    CALL make_items('uniform', 2, 0);
    CALL make_forest('trees = 1, leaf_size = 40, routing = ' || routing);
    EXECUTE format(batch, 1, 1000);
    early := pages_for(format(batch, 1001, 4000));
    EXECUTE format(batch, 4001, 61000);
    late := pages_for(format(batch, 61001, 64000));
    RETURN QUERY SELECT within(max_depth, 1, 30), within(late / early, 0, 4), shape.calibrated_rows,
                        verify(distance_to('{300,1}'))
    FROM shape;
END $$;
SELECT * FROM unnest('{cuts,centres}'::text[]) routing, in_order(routing);

-- ANALYZE calibrates, but only when enough has changed.
ANALYZE items (id);
SELECT calibrated_rows FROM shape;
INSERT INTO items SELECT * FROM points('uniform', 2, 64001, 64100);
ANALYZE items (id);
SELECT calibrated_rows FROM shape;

-- A backfill over placeholders ends as a fresh index would.
CREATE FUNCTION versus_fresh() RETURNS TABLE (verify text, leaves text, pages text) LANGUAGE plpgsql AS $$
DECLARE
    old_leaves float8 := (SELECT shape.leaves FROM shape);
    old_pages float8 := search_pages();
BEGIN
    verify := verify((SELECT distance_to(query, op) FROM truth LIMIT 1));
    REINDEX INDEX forest;
    RETURN QUERY SELECT verify, within(old_leaves / shape.leaves, 0.5, 2),
                        within(old_pages / search_pages(), 0, 1.5)
    FROM shape;
END $$;

CREATE PROCEDURE backfill(options text) LANGUAGE plpgsql AS $$
BEGIN
    CALL make_items('clusters', 8, 0);
    INSERT INTO items SELECT generate_series(1, 10000), array_fill(0, '{8}');
    CALL make_forest(options);
    UPDATE items SET v = vec('clusters', 8, id);
    CALL find_truth('clusters', 8, queries => 50);
END $$;
CALL backfill('leaf_size = 100, routing = cuts');
VACUUM items;
SELECT * FROM versus_fresh();
CALL backfill('leaf_size = 100, routing = centres');
VACUUM items;
SELECT * FROM versus_fresh();

-- Leaves this small have no centres, so inserts cannot keep the new rows out of the crowd.
CALL backfill('leaf_size = 20, routing = cuts');
VACUUM items;
SELECT * FROM versus_fresh();

-- Rows that lie far outside their leaves are counted, and VACUUM then settles the trees anew.
CALL make_items('uniform', 32, 0);
INSERT INTO items SELECT id, scaled(array_fill(1, '{32}'), id / 8000.0) FROM generate_series(1, 8000) id;
CALL make_forest('leaf_size = 60, routing = centres', 'float4_ip_ops');
INSERT INTO items SELECT * FROM points('uniform', 32, 8001, 8400);
SELECT within((details -> 'stray_rows')::int, 5, 100) FROM rpforest_info('forest');
CALL find_truth('uniform', 32, '<#>', 'id > 8000', queries => 50);
SELECT reaches(0.99, '{1,10}');
VACUUM (INDEX_CLEANUP on) items;
SELECT details -> 'stray_rows' AS stray_rows FROM rpforest_info('forest');
SELECT * FROM versus_fresh();

-- An inner-product index recovers from a huge row. While the row lives, VACUUM warns.
CALL make_items('clusters', 32, 5000);
CALL make_forest('routing = cuts', 'float4_ip_ops');
CALL find_truth('clusters', 32, '<#>', queries => 50);
BEGIN;
INSERT INTO items VALUES (0, array_fill(1e9, '{32}'));
ROLLBACK;
VACUUM (INDEX_CLEANUP on) items;
SELECT * FROM versus_fresh();

CALL make_forest('routing = centres', 'float4_ip_ops');
INSERT INTO items VALUES (0, array_fill(1e9, '{32}'));
VACUUM items;
DELETE FROM items WHERE id = 0;
VACUUM (INDEX_CLEANUP on) items;
SELECT * FROM versus_fresh();

-- An absurd first row fixes the frame. Answers are right, and VACUUM says what to do.
CALL make_items('clusters', 8, 0);
CALL make_forest();
INSERT INTO items VALUES (0, array_fill(1e30, '{8}'));
INSERT INTO items SELECT * FROM points('clusters', 8, 1, 2000);
DELETE FROM items WHERE id = 0;
VACUUM items;
CALL find_truth('clusters', 8, queries => 20);
SELECT reaches(0.99);

-- So it does if the first row was absurdly small, and nothing is said after a REINDEX.
TRUNCATE items;
INSERT INTO items VALUES (0, array_fill(1e-30, '{8}'));
INSERT INTO items SELECT * FROM points('clusters', 8, 1, 2000);
VACUUM items;
REINDEX INDEX forest;
DELETE FROM items WHERE id < 100;
VACUUM items;
