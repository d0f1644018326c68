-- ORDER BY similarity DESC uses the index, and gives what a sort gives.
SET max_parallel_workers_per_gather = 0;
CALL make_items('uniform', 4, 3000);
INSERT INTO items VALUES (-1, '{0,0,0,0}'), (-2, NULL);
CALL make_forest(opclass => 'float4_cosine_ops');
ANALYZE items;
SET rpforest.recall = 1;

-- $q stands for the query, and $d for its cosine distance.
CREATE FUNCTION spelt(form text) RETURNS text LANGUAGE sql
RETURN replace(replace(form, '$d', '(v <=> $q)'), '$q', $$'{0.1,0.2,-0.3,0.4}'::real[]$$);

-- Descending, NULL comes first by default, and then NaN.
SELECT ordering, access_path(query), rows_by_index(query) AS first_rows, versus_seqscan(query)
FROM unnest(ARRAY[
    '1 - $d DESC', '1 - $d DESC NULLS LAST', '-$d DESC', '0 - $d DESC', '$d * -1 DESC',
    '-2.5 * $d DESC', '100 * (1 - $d / 2) DESC', '1::real - $d DESC', '1 - ($q <=> v) DESC',
    '(SELECT 2) - $d DESC', '1 - (v <=> (SELECT $q)) DESC']) ordering,
     spelt(format('SELECT id FROM items ORDER BY %s LIMIT 4', ordering)) query;

-- These are not the index's order, or not surely. Adding zero asks for a sort.
SELECT ordering, access_path(spelt(format('SELECT id FROM items ORDER BY %s LIMIT 4', ordering)))
FROM unnest(ARRAY[
    '1 - $d', '$d - 1 DESC', '-$d * -1 DESC', '$d * 0 DESC', '$d * (SELECT -1) DESC', '1 / $d DESC',
    'id - $d DESC', 'random() - $d DESC', 'count(*) OVER () - $d DESC', '''NaN'' - $d DESC',
    '1 - (v <-> $q) DESC', '$d + 0', '1 - $d + 0 DESC', '1 - ($d + 0) DESC']) ordering;

SELECT name, access_path(spelt(form)), versus_seqscan(spelt(form))
FROM (VALUES
    ('by alias', 'SELECT id, 1 - $d AS similarity FROM items ORDER BY similarity DESC LIMIT 10'),
    ('from a subquery', 'SELECT * FROM (SELECT id, 1 - $d AS s FROM items) i
                         WHERE s > 0.99 ORDER BY s DESC LIMIT 100'),
    ('to the end', 'SELECT id FROM items ORDER BY 1 - $d DESC'),
    ('to the end, NULL last', 'SELECT id FROM items ORDER BY 1 - $d DESC NULLS LAST'),
    ('filtered', 'SELECT id FROM items WHERE id > 0 ORDER BY 1 - $d DESC LIMIT 10'),
    ('a NULL query', 'SELECT 1 - (v <=> (SELECT NULL::real[])) FROM items ORDER BY 1 DESC LIMIT 3'),
    ('a query of zeros', 'SELECT 1 - (v <=> ''{0,0,0,0}'') FROM items ORDER BY 1 DESC LIMIT 3'),
    ('lateral', 'SELECT a.id, b.id FROM points(''uniform'', 4, -5, -1) a,
                 LATERAL (SELECT id FROM items ORDER BY 1 - (v <=> a.v) DESC LIMIT 5) b'),
    ('ranked', 'SELECT id, rank() OVER (ORDER BY 1 - $d DESC) FROM items LIMIT 10')) cases (name, form);

-- A second sort key breaks ties, on every version.
INSERT INTO items SELECT id + 10000, v FROM items WHERE id % 2 = 0;
ANALYZE items;
SELECT ordering, access_path(query), versus_seqscan(query)
FROM unnest(ARRAY['1 - $d DESC, id DESC', '$d, id DESC', '$d, v <=> ''{1,0,0,0}'', id']) ordering,
     spelt(format('SELECT id FROM items ORDER BY %s LIMIT 30', ordering)) query;

-- A generic plan.
PREPARE similar_to(float8[], float8) AS
SELECT id FROM items WHERE id BETWEEN -2 AND 3000 ORDER BY $2 - (v <=> $1) DESC LIMIT 4;
SET plan_cache_mode = force_generic_plan;
SELECT access_path($$EXECUTE similar_to('{0.1,0.2,-0.3,0.4}', 1)$$);
EXECUTE similar_to('{0.1,0.2,-0.3,0.4}', 1);
RESET plan_cache_mode;

-- Partitions are merged, so each must put its NULLs and NaNs where the merge expects them.
CREATE TABLE shelved (id int, v real[]) PARTITION BY RANGE (id);
CREATE TABLE shelf_1 PARTITION OF shelved FOR VALUES FROM (MINVALUE) TO (1500);
CREATE TABLE shelf_2 (v real[], id int);
ALTER TABLE shelved ATTACH PARTITION shelf_2 FOR VALUES FROM (1500) TO (MAXVALUE);
INSERT INTO shelved SELECT id, v FROM items;
INSERT INTO shelved VALUES (20001, '{0,0,0,0}'), (20002, NULL);
CREATE INDEX ON shelved USING rpforest (v float4_cosine_ops);
ANALYZE shelved;
SELECT direction, access_path(query || ' LIMIT 10'), versus_seqscan(query)
FROM unnest('{DESC,DESC NULLS LAST}'::text[]) direction,
     spelt('SELECT 1 - $d FROM shelved ORDER BY 1 ' || direction) query;

-- With a key and kept columns.
CREATE TABLE keyed AS SELECT abs(id) % 3 AS tenant, v, id FROM items WHERE id < 10000;
CREATE INDEX keyed_forest ON keyed USING rpforest (tenant, v float4_cosine_ops, id);
ANALYZE keyed;
SELECT condition, versus_seqscan(query),
       (SELECT bool_or(node ? 'Index Cond') AND NOT bool_or(node ? 'Filter')
        FROM plan_nodes(query) node) AS in_index
FROM unnest(ARRAY['tenant = 1', 'tenant = 2', 'tenant IN (1, 2) AND id < 2000']) condition,
     spelt(format('SELECT id FROM keyed WHERE %s ORDER BY 1 - $d DESC LIMIT 10', condition)) query;

-- A small tenant's rows, all of them, from each partition's key.
CREATE INDEX ON shelved USING rpforest ((id % 500), v float4_cosine_ops);
ANALYZE shelved;
SELECT access_path(query), compare_rows(rows_of(query, true), rows_by_seqscan(query))
FROM spelt('SELECT 1 - $d FROM shelved WHERE id % 500 = 2 ORDER BY 1 DESC') query;

DROP TABLE shelved, keyed;
DROP FUNCTION spelt;
