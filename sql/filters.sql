-- With a WHERE clause, LIMIT is filled and recall is within 0.02 of the target.
CALL make_items('clusters', 16, 10000);
CALL make_forest();

CREATE FUNCTION try_filter(filter text, queries int) RETURNS text LANGUAGE plpgsql AS $$
BEGIN
    CALL find_truth('clusters', 16, filter => filter, queries => queries);
    RETURN reaches(0.9, '{10}', tolerance => 0.02);
END $$;

SET rpforest.recall = 0.9;

-- Filters unrelated to the vectors.
SELECT filter, try_filter(filter, queries)
FROM (VALUES ('id % 2 = 0', 100), ('id % 10 = 0', 100), ('id % 100 = 0', 50), ('id % 1000 = 0', 5)) filters (filter, queries);

-- A filter opposed to them: only rows of one cluster, which is far from most queries.
SELECT try_filter('floor(20 * uniform(1, id, 0)) = 7', 30);

-- The default target, where a filter keeps 1 row in 200.
RESET rpforest.recall;
CALL find_truth('clusters', 16, filter => 'id % 200 = 0', queries => 40);
SELECT reaches(0.99, '{10}', tolerance => 0.02);

-- Filters that keep 12 rows, 3 rows and none.
SELECT distance_to(vec('clusters', 16, -1)) AS distance \gset
SELECT kept, cardinality(rows_by_index(format(
    'SELECT id FROM items WHERE id <= %s ORDER BY %s LIMIT 10', kept, :'distance'))) AS returned
FROM unnest('{12,3,0}'::int[]) kept;

-- Deleted rows act as a filter until VACUUM: remove the 1,000 nearest to one query.
DELETE FROM items WHERE id IN (SELECT id FROM items ORDER BY (:distance) + 0 LIMIT 1000);
\set nearest 'SELECT id FROM items ORDER BY ' :distance ' LIMIT 10'
SELECT within(count(*), 9, 10) AS among_next_ten
FROM unnest(rows_by_index(:'nearest')) id WHERE id = ANY (SELECT unnest(rows_by_seqscan(:'nearest')));
SELECT verify(:'distance');
