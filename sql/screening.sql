-- A scan tries its filter on rows before it orders them. An exact scan's answers must not change.
CALL make_items('clusters', 8, 2000);
UPDATE items SET note = repeat(md5(id::text), 100) WHERE id % 5 = 0;
CALL make_forest('leaf_size = 30, recall = 1');
SELECT distance_to(vec('clusters', 8, -1)) AS distance \gset

-- Makes a filter volatile, so that it is tried only on rows that are about to be returned.
CREATE FUNCTION late(passes bool) RETURNS bool LANGUAGE plpgsql VOLATILE
AS 'BEGIN RETURN passes; END';

CREATE FUNCTION nearest_other(own int, query real[]) RETURNS int LANGUAGE sql STABLE
AS 'SELECT id FROM items WHERE id <> own ORDER BY v <-> query LIMIT 1';

SELECT filter, versus_seqscan(format(query, :'distance', filter)) AS early,
       versus_seqscan(format(query, :'distance', 'late(' || filter || ')')) AS late
FROM unnest(ARRAY[
         'id % 7 = 0', 'note LIKE ''a%''', 'items IS NOT NULL', 'v[1] > 0',
         'tableoid = ''items''::regclass AND ctid > ''(20,0)''',
         'id IN (1, 2, 3, 5, 8, 13, 21, 34, 55, 89, 144, 233)',
         'id > (SELECT avg(id) FROM items)', 'id NOT IN (SELECT generate_series(1, 1900))',
         'id < 200 AND nearest_other(id, v) > 1000', 'note = ''absent''']) filter,
     CAST('SELECT id, %s FROM items WHERE %s ORDER BY 2 LIMIT 25' AS text) query;

-- The filter's parameters change between rescans, with the query or without it.
SELECT versus_seqscan(format(
    'SELECT q.id, near.id FROM points(''clusters'', 8, 1, 20) q,
     LATERAL (SELECT id FROM items WHERE id %% 20 = q.id - 1 ORDER BY %s LIMIT 3) near', distance))
FROM unnest(ARRAY['v <-> q.v', :'distance']) distance;

\set sevenths 'SELECT id FROM items WHERE id % 7 = 0 ORDER BY ' :distance
SELECT versus_seqscan(:'sevenths' || ' LIMIT 5 FOR UPDATE');

-- EXPLAIN counts each discarded row once, and a volatile filter sees each row once.
SET enable_sort = off;
SELECT node ->> 'Index Name' AS index, node -> 'Rows Removed by Filter' AS removed
FROM plan_of(:'sevenths', 'ANALYZE') node;

CREATE TEMP SEQUENCE calls;
SELECT cardinality(rows_by_index(
    'SELECT id FROM items WHERE nextval(''calls'') % 2 = 0 ORDER BY ' || :'distance')) AS returned;
SELECT currval('calls');

-- Two cursors keep their own filters, and outlive a scan whose filter raises an error.
BEGIN;
DECLARE evens CURSOR FOR SELECT id % 2 AS remainder FROM items WHERE id % 2 = 0 ORDER BY :distance;
DECLARE odds CURSOR FOR SELECT id % 2 AS remainder FROM items WHERE id % 2 = 1 ORDER BY :distance;
MOVE 500 IN evens;
MOVE 500 IN odds;
SELECT outcome(format('SELECT rows_by_index(%L)',
                      'SELECT id FROM items WHERE 1 / (id - 77) = 0 ORDER BY ' || :'distance'));
MOVE 499 IN evens;
MOVE 499 IN odds;
FETCH ALL IN evens;
FETCH ALL IN odds;
COMMIT;
RESET enable_sort;

-- A user's function never sees a row that a policy hides, however cheap it claims to be.
BEGIN;
CREATE FUNCTION must_be_odd(id int) RETURNS bool LANGUAGE plpgsql STABLE COST 0.0001 AS $$
BEGIN
    IF id % 2 = 0 THEN
        RAISE 'row % was shown', id;
    END IF;
    RETURN id % 3 = 0;
END $$;
CREATE VIEW guarded WITH (security_barrier) AS SELECT * FROM items WHERE id % 2 = 1 ORDER BY :distance;
SELECT cardinality(rows_by_index('SELECT id FROM guarded WHERE must_be_odd(id)'));
CREATE ROLE regress_rpforest_tenant;
GRANT SELECT ON items TO regress_rpforest_tenant;
ALTER TABLE items ENABLE ROW LEVEL SECURITY;
CREATE POLICY odd_only ON items USING (id % 2 = 1);
SET LOCAL ROLE regress_rpforest_tenant;
SELECT versus_seqscan('SELECT id FROM items WHERE must_be_odd(id) ORDER BY ' || :'distance');
ROLLBACK;

-- The gain: wide rows that fail the filter are not fetched from TOAST to settle their order.
-- The limit on rows keeps the scan from going over to the table.
CALL make_items('uniform', 600, 600);
CALL make_forest();
SET rpforest.max_scan_rows = 599;
SELECT within(pages_read(format(query, 'id % 30 = 0'))::float8
              / pages_read(format(query, 'late(id % 30 = 0)')), 0, 0.75)
FROM CAST('SELECT id FROM items WHERE %s ORDER BY v <-> vec(''uniform'', 600, -1) LIMIT 10' AS text)
     query;
RESET rpforest.max_scan_rows;

-- An approximate scan's answers can: a row that fails no longer turns a nearer one into a miss.
CALL make_items('uniform', 32, 4000);
CALL make_forest('leaf_size = 40, recall = 0.8');
CALL find_truth('uniform', 32, filter => 'id % 3 = 0');
SELECT recall AS early FROM measure_recall(10) \gset
UPDATE truth SET filter = 'late(id % 3 = 0)';
SELECT reaches(0.8, '{10}') AS late, within(:early - recall, 0.001, 0.2) AS gain FROM measure_recall(10);
