-- A scan whose filter throws much away, or that outgrows work_mem, sorts what is left instead.
SET max_parallel_workers_per_gather = 0;
CALL make_items('uniform', 16, 20000);

-- HOT chains, whose roots are what the index knows, and rows of each list.
DELETE FROM items WHERE id % 10 = 1;
VACUUM items;
UPDATE items SET v = CASE id % 3 WHEN 0 THEN NULL WHEN 1 THEN array_fill(0, '{16}') ELSE v END
WHERE id % 1000 = 0;
CALL make_forest('recall = 0.9', 'float4_cosine_ops');
UPDATE items SET note = 'changed' WHERE id % 20 = 0;
SELECT distance_to(vec('uniform', 16, -1), '<=>') AS distance \gset
SELECT relpages AS table_pages FROM pg_class WHERE relname = 'items' \gset

-- The passes over the table that a scan of the index makes.
CREATE FUNCTION pg_temp.passes(query text) RETURNS bigint LANGUAGE plpgsql AS $$
DECLARE
    before bigint := pg_stat_get_xact_numscans('items'::regclass);
BEGIN
    PERFORM rows_by_index(query);
    RETURN pg_stat_get_xact_numscans('items'::regclass) - before;
END $$;

CREATE FUNCTION pg_temp.volatile(passes bool) RETURNS bool LANGUAGE plpgsql VOLATILE
AS 'BEGIN RETURN passes; END';

-- However few rows pass, the scan reads little more than the table.
SELECT filter, versus_seqscan(query, query_by_position), pg_temp.passes(query),
       within(pages_read(query), 0, 5 * :table_pages) AS pages
FROM unnest(ARRAY['id % 5000 = 20', 'id % 1000 = 0', 'note = ''absent''',
                  'pg_temp.volatile(id % 5000 = 20)',
                  'id + 0 IN (SELECT generate_series(20, 80, 20)) OR id < 0']) filter,
     format('SELECT ctid, %s FROM items WHERE %s ORDER BY 2', :'distance', filter) ordered,
     concat(ordered, ' LIMIT 30') query, concat(ordered, ', ctid LIMIT 30') query_by_position;

-- A filter that keeps plenty is served by the trees.
SELECT pg_temp.passes(format('SELECT id FROM items WHERE id %% 4 = 0 ORDER BY %s LIMIT 10', :'distance'));

-- So is one that rejects only the nearest rows, since all the others would have to be sorted.
SELECT cardinality(rows_by_index(query)) AS rows, pg_temp.passes(query)
FROM format('SELECT id FROM items WHERE id <> ALL (%L) ORDER BY %s LIMIT 10',
            ARRAY(SELECT id FROM items ORDER BY (:distance) + 0 LIMIT 600), :'distance') query;

-- Rows that came before the change are not given or tried again.
SELECT verify(:'distance', 'items WHERE id % 100 = 0');
CREATE TEMP SEQUENCE calls;
SELECT cardinality(rows_by_index(format(
    'SELECT id FROM items WHERE nextval(''calls'') %% 100 = 0 ORDER BY %s', :'distance'))) AS returned;
SELECT currval('calls') AS calls, (SELECT count(*) FROM items) AS rows;
SELECT versus_seqscan(format('SELECT 1 - (%s) FROM items WHERE id %% 500 = 0 ORDER BY 1 DESC LIMIT 100',
                             :'distance'));

-- A partial index's predicate is not in the filter, and a kept column's condition is not either.
DROP INDEX forest;
CREATE INDEX forest ON items USING rpforest (v float4_cosine_ops, id) WHERE id % 7 <> 0;
SELECT versus_seqscan(query), pg_temp.passes(query)
FROM format('SELECT id FROM items WHERE id %% 7 <> 0 AND id > 3000 AND id %% 1000 = 20 ORDER BY %s LIMIT 30',
            :'distance') query;

-- In many dimensions a deep scan must remember far more entries than rows, and has room for them.
CALL make_items('uniform', 80, 40000);
CALL make_forest();
SELECT distance_to(vec('uniform', 80, -1)) AS distance \gset
SET work_mem = '1MB';
SELECT rows, pg_temp.passes(format('SELECT id FROM items ORDER BY %s LIMIT %s', :'distance', rows))
FROM unnest('{1000, 10000}'::int[]) rows;
RESET work_mem;

-- A radius that holds much of the table shows that early, and is left to one pass over it.
SELECT rows, versus_seqscan(query), pg_temp.passes(query), within(pages_read(query), 0, most) AS pages
FROM (VALUES (150, 5000), (10000, 30000)) cases (rows, most),
     rows_by_seqscan(format('SELECT %s FROM items ORDER BY 1 LIMIT 1 OFFSET %s', :'distance', rows)) radius,
     format('SELECT id FROM items WHERE %s < %s ORDER BY %1$s', :'distance', radius[1]) query;

-- One that is full of near-copies is soon searched, and needs no pass.
INSERT INTO items SELECT -id, moved(vec('uniform', 80, -1), 0.01, v) FROM points('uniform', 80, 1, 3000);
REINDEX INDEX forest;
SELECT cardinality(rows_by_index(query)) AS rows, pg_temp.passes(query)
FROM format('SELECT id FROM items WHERE %s < 1 ORDER BY %1$s', :'distance') query;

-- The memory of a deep scan, and its rows.
CALL make_items('uniform', 8, 60000);
CALL make_forest();
SELECT distance_to(vec('uniform', 8, -1)) AS distance \gset
SET work_mem = '1MB';
SELECT verify(:'distance');

CREATE FUNCTION pg_temp.peak_memory(distance text) RETURNS numeric LANGUAGE plpgsql
SET enable_sort = off AS $$
DECLARE
    scan refcursor;
    peak numeric := 0;
BEGIN
    OPEN scan NO SCROLL FOR EXECUTE format('SELECT id FROM items ORDER BY %s', distance);
    FOR step IN 1..59 LOOP
        MOVE 1000 IN scan;
        SELECT greatest(peak, sum(total_bytes)) INTO peak FROM pg_backend_memory_contexts
        WHERE name ~ '^(rpforest|TupleSort|Caller tuples)';
    END LOOP;
    CLOSE scan;
    RETURN peak;
END $$;
SELECT within(pg_temp.peak_memory(:'distance') / 2 ^ 20, 0.3, 1.6) AS megabytes;
SET rpforest.recall = 1;
SELECT within(pg_temp.peak_memory(:'distance') / 2 ^ 20, 0.3, 1.6) AS megabytes;
RESET rpforest.recall;
RESET work_mem;

-- max_scan_rows counts the rows that pass and those that do not.
SET rpforest.max_scan_rows = 500;
SELECT filter, within(cardinality(rows_by_index(query)), fewest, most) AS returned, pg_temp.passes(query)
FROM (VALUES ('true', 500, 520), ('id % 10 = 0', 30, 80), ('id < 0', 0, 0)) filters (filter, fewest, most),
     format('SELECT id FROM items WHERE %s ORDER BY %s LIMIT 1000', filter, :'distance') query;
SELECT cardinality(rows_by_index('SELECT id FROM items ORDER BY v <-> (SELECT NULL::real[])')) AS unordered;
RESET rpforest.max_scan_rows;
