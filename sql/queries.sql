-- The index inside the queries that applications send.
CALL make_items('clusters', 8, 0);
ALTER TABLE items SET (fillfactor = 80);
INSERT INTO items SELECT * FROM points('clusters', 8, 1, 3000);
CALL make_forest('leaf_size = 30');
ANALYZE items;
SELECT distance_to(vec('clusters', 8, -1)) AS distance \gset
\set ordered 'SELECT id FROM items ORDER BY ' :distance

-- Pages taken with OFFSET fit together, at any recall.
SET rpforest.recall = 0.5;
SELECT compare_rows(
    ARRAY(SELECT unnest(rows_by_index(format('%s LIMIT 10 OFFSET %s', :'ordered', skip)))
          FROM generate_series(0, 90, 10) skip),
    rows_by_index(:'ordered' || ' LIMIT 100'));

-- So do the fetches of a cursor, whatever happens between them: other scans, another setting,
-- and inserts that split the leaves still to be read.
CREATE FUNCTION fetch_ids(c refcursor, count int) RETURNS SETOF text LANGUAGE plpgsql AS $$
DECLARE
    id int;
BEGIN
    FOR i IN 1..count LOOP
        FETCH c INTO id;
        EXIT WHEN NOT FOUND;
        RETURN NEXT ROW(id)::text;
    END LOOP;
END $$;

SET enable_sort = off;
BEGIN;
CREATE TEMP TABLE wanted AS SELECT rows_by_index(:'ordered') AS ids;
SELECT access_path('DECLARE c CURSOR FOR ' || :'ordered');
DECLARE c CURSOR FOR :ordered;
SELECT compare_rows(ARRAY(SELECT fetch_ids('c', 10)), ids[:10]) FROM wanted;
SET LOCAL rpforest.probes = 2;
SELECT cardinality(rows_by_index(:'ordered' || ' LIMIT 50'));
SELECT compare_rows(ARRAY(SELECT fetch_ids('c', 90)), ids[11:100]) FROM wanted;
INSERT INTO items SELECT * FROM points('clusters', 8, 3001, 7000);
DELETE FROM items WHERE id % 2 = 0;
SELECT compare_rows(ARRAY(SELECT fetch_ids('c', 9999) ORDER BY 1),
                    ARRAY(SELECT unnest(ids[101:]) ORDER BY 1)) FROM wanted;
ROLLBACK;
VACUUM items;

-- Scrollable and held cursors.
SET rpforest.recall = 1;
SELECT rows_by_seqscan(:'ordered' || ' LIMIT 20') AS first_ids \gset
BEGIN;
DECLARE s SCROLL CURSOR FOR :ordered;
DECLARE h CURSOR WITH HOLD FOR :ordered LIMIT 20;
MOVE 15 IN s;
MOVE BACKWARD 10 IN s;
SELECT compare_rows(ARRAY(SELECT fetch_ids('s', 15)), (:'first_ids'::text[])[6:]);
MOVE 5 IN h;
COMMIT;
SELECT compare_rows(ARRAY(SELECT fetch_ids('h', 99)), (:'first_ids'::text[])[6:]);
CLOSE h;
RESET enable_sort;

-- Joins, views, CTEs, windows and set operations.
CREATE TEMP TABLE labels AS SELECT id, id % 7 AS label FROM generate_series(1, 3000, 3) id;
ALTER TABLE labels ADD PRIMARY KEY (id);
ANALYZE labels;
CREATE VIEW odd AS SELECT id, v FROM items WHERE id % 2 = 1;
CREATE VIEW scored AS SELECT id, :distance AS score FROM items;

SELECT query, versus_seqscan(replace(query, '%s', :'distance'))
FROM unnest(ARRAY[
    'SELECT id, label FROM items JOIN labels USING (id) ORDER BY %s LIMIT 10',
    'SELECT id, label FROM items LEFT JOIN labels USING (id) ORDER BY %s LIMIT 10',
    'SELECT id FROM items WHERE id NOT IN (SELECT id FROM labels) ORDER BY %s LIMIT 10',
    'SELECT id FROM odd ORDER BY %s LIMIT 10',
    'SELECT * FROM scored ORDER BY score LIMIT 10',
    'WITH near AS MATERIALIZED (SELECT id FROM items ORDER BY %s LIMIT 9) SELECT sum(id) FROM near',
    'SELECT id, rank() OVER (ORDER BY %s) FROM items ORDER BY %s LIMIT 10',
    'SELECT id FROM items ORDER BY %s FETCH FIRST 5 ROWS WITH TIES',
    'SELECT * FROM (TABLE scored UNION ALL TABLE scored) u ORDER BY score LIMIT 10',
    'SELECT a.id, b.id FROM odd a, LATERAL (SELECT id FROM odd ORDER BY a.v <-> v LIMIT 3) b
     WHERE a.id < 40',
    'WITH RECURSIVE walk AS (SELECT id, v FROM items WHERE id = 1 UNION ALL
     SELECT n.* FROM walk w, LATERAL (SELECT id, v FROM items WHERE id > w.id
     ORDER BY v <-> w.v LIMIT 1) n) SELECT count(*) > 1, sum(id) FROM walk']) query;

-- A rescan forgets the last query, also after a NULL one.
SELECT versus_seqscan($$
    SELECT ARRAY(SELECT v <-> q FROM items ORDER BY 1 LIMIT 3)
    FROM (VALUES (vec('clusters', 8, -1)), (NULL), (vec('clusters', 8, -2))) queries (q)$$);

-- A distance cut-off stops the scan, outside the LIMIT or inside it.
\set outside 'SELECT id FROM (TABLE scored ORDER BY score LIMIT 100) near WHERE score < 1.2'
\set inside 'SELECT id FROM scored WHERE score < 1.2 ORDER BY score LIMIT 100'
SELECT versus_seqscan(:'outside', :'inside'),
       within(pages_read(:'inside')::float8 / pages_read(:'outside'), 0, 1.5);

-- The rows that a scan returns can be locked, updated and deleted.
SELECT versus_seqscan(format('SELECT ctid FROM items ORDER BY %s LIMIT 3', :'distance')),
       versus_seqscan(:'ordered' || ' LIMIT 3 FOR UPDATE SKIP LOCKED');

\set claim 'DELETE FROM items WHERE ctid IN (SELECT ctid FROM items ORDER BY ' :distance
\set claim :claim ' LIMIT 3 FOR UPDATE SKIP LOCKED) RETURNING id'
BEGIN;
SELECT require_forest(:'claim');
WITH claimed AS (:claim)
SELECT count(*), bool_and(ROW(id)::text = ANY ((:'first_ids'::text[])[:3])) AS the_nearest
FROM claimed;
ROLLBACK;

-- A HOT update of the nearest row, then one that moves it away, then one that moves it back.
SELECT btrim((:'first_ids'::text[])[1], '()') AS nearest \gset
BEGIN;
UPDATE items SET note = 'hot' WHERE id = :nearest;
SELECT pg_stat_get_xact_tuples_hot_updated('items'::regclass) > 0 AS was_hot;
SELECT versus_seqscan(format('SELECT ctid, note FROM items ORDER BY %s LIMIT 5', :'distance'));
UPDATE items SET v = scaled(v, -1) WHERE id = :nearest;
SELECT versus_seqscan(:'ordered' || ' LIMIT 5');
UPDATE items SET v = scaled(v, -1) WHERE id = :nearest;
SELECT compare_rows(rows_by_index(:'ordered' || ' LIMIT 20'), :'first_ids');
ROLLBACK;

-- A statement does not see the rows that it inserts, though they split the leaves under its scan.
BEGIN;
SET LOCAL enable_sort = off;
\set copy_all 'INSERT INTO items SELECT id + 3000, v FROM items ORDER BY ' :distance
SELECT require_forest(:'copy_all');
:copy_all;
SELECT verify(:'distance');
ROLLBACK;

-- Row-level security filters the scan, which still fills its LIMIT.
BEGIN;
CREATE ROLE regress_rpforest_tenant;
GRANT SELECT ON items TO regress_rpforest_tenant;
ALTER TABLE items ENABLE ROW LEVEL SECURITY;
CREATE POLICY odd_only ON items USING (id % 2 = 1);
SELECT rows_by_seqscan(format('SELECT id FROM odd ORDER BY %s LIMIT 10', :'distance')) AS allowed \gset
SET LOCAL ROLE regress_rpforest_tenant;
SELECT compare_rows(rows_by_index(:'ordered' || ' LIMIT 10'), :'allowed');
ROLLBACK;
