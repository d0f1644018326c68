-- Building an index in the middle of a change: over dead rows, NULLs and bad arrays.

-- A model of another length, in one transaction. The dead rows come first, and are as many.
CALL make_items('uniform', 2, 1000);
BEGIN;
UPDATE items SET v = vec('uniform', 3, id);
CALL make_forest();
COMMIT;
SELECT dimensions, rows FROM rpforest_info('forest');
SELECT verify(distance_to('{0,0,0}'));

-- The same with the length stated, and with workers.
DROP INDEX forest;
ALTER TABLE items SET (parallel_workers = 2);
BEGIN;
UPDATE items SET v = vec('uniform', 4, id);
CALL make_forest('dimensions = 4');
COMMIT;
SELECT verify(distance_to('{0,0,0,0}'));

-- Dead rows of every bad kind, beside dead ones that are good and so are kept.
CALL make_items('uniform', 3, 100);
INSERT INTO items (id, v)
SELECT 0, v::real[] FROM unnest(ARRAY['{}', '{1,NULL,3}', '{1,NaN,3}', '{{1},{2},{3}}', '{1,2}',
                                      array_fill(1, '{16001}')::text]) v;
BEGIN;
DELETE FROM items WHERE id <= 10;
CALL make_forest();
COMMIT;
SELECT dimensions, rows FROM rpforest_info('forest');
SELECT verify(distance_to('{0,0,0}'));

-- With only dead arrays left, the length is open again.
BEGIN;
UPDATE items SET v = NULL;
REINDEX INDEX forest;
UPDATE items SET v = vec('uniform', 5, id);
COMMIT;
SELECT verify(distance_to('{0,0,0,0,0}'));

-- What a build costs the table, in scans and in pages.
CREATE FUNCTION build_reads(predicate text, OUT scans text, OUT passes text) LANGUAGE plpgsql AS $$
DECLARE
    items oid := to_regclass('items');
    old_scans bigint := pg_stat_get_xact_numscans(items);
    old_pages bigint := pg_stat_get_xact_blocks_fetched(items);
BEGIN
    EXECUTE 'CREATE INDEX forest ON items USING rpforest (v) WHERE ' || predicate;
    scans := within(pg_stat_get_xact_numscans(items) - old_scans, 1, 2);
    passes := within((pg_stat_get_xact_blocks_fetched(items) - old_pages) * 8192.0
                     / pg_relation_size(items), 1, 2.1);
END $$;

SET max_parallel_maintenance_workers = 0;
CALL make_items('uniform', 20, 0);
INSERT INTO items (id, note) SELECT id, repeat('x', 1000) FROM generate_series(1, 9000) id;
SELECT * FROM build_reads('true');

-- Arrays in the last few pages only still give the sample that short codes need.
DROP INDEX forest;
INSERT INTO items SELECT * FROM points('uniform', 20, 9001, 9100);
SELECT * FROM build_reads('true');
SELECT details -> 'rows_by_bits' ->> '32' AS full_precision_rows FROM rpforest_info('forest');
SELECT verify(distance_to(vec('uniform', 20, -1)));
DROP INDEX forest;
SELECT * FROM build_reads('id < 0');
RESET max_parallel_maintenance_workers;

-- The row to blame is the odd one, though it comes first, and has moved within its page.
\set SHOW_CONTEXT never
CALL make_items('uniform', 3, 20);
UPDATE items SET v = '{1,2}' WHERE id = 1;
VACUUM FULL items;
UPDATE items SET note = 'moved' WHERE id = 1;
UPDATE items SET note = 'moved' WHERE id > 1;
SELECT ctid FROM items WHERE id = 1;
CALL make_forest();
UPDATE items SET v = '{1,NaN,3}' WHERE id = 1 RETURNING ctid;
CREATE INDEX CONCURRENTLY forest ON items USING rpforest (v);
DELETE FROM items WHERE id = 1;
CALL make_forest();
INSERT INTO items VALUES (1, '{1,2}');
INSERT INTO items VALUES (1, '{}');
SET enable_sort = off;
SELECT id FROM items ORDER BY v <-> '{1,2}' LIMIT 1;
SELECT id FROM items ORDER BY v <-> '{1,NULL,3}' LIMIT 1;
