-- Conditions on kept columns fill the LIMIT at the recall asked for, and read few rows for it.
-- sql/columns.sql has the types and operators.
SET max_parallel_workers_per_gather = 0;
CALL make_items('clusters', 24, 12000);
ALTER TABLE items ADD lot int, ADD cluster int;
UPDATE items SET lot = id % 1000, cluster = floor(20 * uniform(1, id, 0));
VACUUM FULL items;

CREATE FUNCTION pg_temp.try(filter text, OUT recall text, OUT pages text) LANGUAGE plpgsql AS $$
BEGIN
    CALL find_truth('clusters', 24, filter => filter, queries => 40);
    recall := reaches(0.95, '{10}', tolerance => 0.02);
    pages := search_pages();
    UPDATE truth SET filter = 'true';
    pages := within(pages::float8 / search_pages(), 0, 8);
END $$;

CREATE FUNCTION pg_temp.try_all(routing text) RETURNS TABLE (filter text, recall text, pages text)
LANGUAGE plpgsql SET client_min_messages = warning AS $$
BEGIN
    DROP INDEX IF EXISTS forest;
    EXECUTE format('CREATE INDEX forest ON items USING rpforest (v, lot, cluster)
                    WITH (recall = 0.95, routing = %s, leaf_size = 150)', routing);
    RETURN QUERY
    SELECT f, (pg_temp.try(f)).*
    FROM unnest(ARRAY['lot < 500', 'lot < 100', 'lot BETWEEN 500 AND 509', 'lot = 7', 'cluster = 7',
                      'cluster IN (3, 7) AND lot < 50']) f;
END $$;

SELECT * FROM pg_temp.try_all('cuts');
SELECT * FROM pg_temp.try_all('centres');

-- The roster spares a condition that keeps next to nothing the leaves, in an exact search too.
SELECT distance_to(vec('clusters', 24, -1)) AS distance \gset
SELECT format('SELECT id FROM items WHERE lot = 7 AND cluster < 10 ORDER BY %s LIMIT 10', :'distance') AS few \gset
SELECT leaves / trees AS leaves FROM rpforest_info('forest') \gset
SELECT versus_seqscan(:'few'), within(pages_read(:'few')::float8 / :leaves, 0, 0.6) AS pages;
SET rpforest.recall = 1;
SELECT versus_seqscan(:'few'), within(pages_read(:'few')::float8 / :leaves, 0, 0.6) AS pages;
RESET rpforest.recall;

-- A lower recall shortens the trees but not the roster, so it stays with the trees for fewer rows.
CALL find_truth('clusters', 24, filter => 'lot < 40', queries => 40);
SET rpforest.recall = 0.999;
SELECT search_pages() AS roster_pages \gset
SET rpforest.recall = 0.8;
SELECT reaches(0.8, '{10}'), within(search_pages() / :roster_pages, 0, 0.85) AS pages;
RESET rpforest.recall;

-- The roster is given up where the rows that pass are many, though none is near.
SELECT verify(:'distance', 'items WHERE cluster <> ' || floor(20 * uniform(1, -1, 0)));

-- A crowd is drawn from until enough of its rows pass.
INSERT INTO items SELECT -i, vec('clusters', 24, -1), NULL, 2000 + i FROM generate_series(1, 2000) i;
REINDEX INDEX forest;
SELECT versus_seqscan(format('SELECT %s FROM items WHERE lot < 500 OR lot > 3980 ORDER BY 1 LIMIT 30', :'distance')),
       versus_seqscan(format('SELECT %s FROM items WHERE lot > 3000 ORDER BY 1 LIMIT 30', :'distance')),
       verify(:'distance', 'items WHERE lot BETWEEN 990 AND 2020');
