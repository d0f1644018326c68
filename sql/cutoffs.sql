-- A condition that bounds the distance ends the scan, and loses no row that it passes.
CALL make_items('uniform', 4, 4000);
UPDATE items SET note = repeat('x', 1000);
VACUUM FULL items;
CALL make_forest();
CREATE INDEX by_cosine ON items USING rpforest (v float4_cosine_ops);
CREATE INDEX by_product ON items USING rpforest (v float4_ip_ops);
CREATE INDEX by_id ON items (id);
ANALYZE items;
SET rpforest.recall = 1;
SET cutoffs.radius = 0.3;

-- A scan that goes on reads every page of the table, which the notes have made large.
CREATE FUNCTION ends_early(query text) RETURNS bool LANGUAGE plpgsql
SET enable_seqscan = off SET enable_sort = off SET rpforest.recall = 0.99 AS $$
DECLARE
    before bigint := pg_stat_get_xact_blocks_fetched('items'::regclass);
BEGIN
    EXECUTE query;
    RETURN pg_stat_get_xact_blocks_fetched('items'::regclass) - before
           < (SELECT relpages / 2 FROM pg_class WHERE oid = 'items'::regclass);
END $$;

-- $q stands for the query, and $d for the distance that is ordered by.
CREATE FUNCTION filled(form text, op text DEFAULT '<->') RETURNS text LANGUAGE sql
RETURN replace(replace(form, '$d', format('(v %s $q)', op)), '$q', $$'{0.1,0.2,-0.3,0.4}'::real[]$$);

CREATE FUNCTION try(op text, VARIADIC conditions text[])
RETURNS TABLE (condition text, result text, ends_early bool) LANGUAGE sql
BEGIN ATOMIC
    SELECT c, versus_seqscan(query), ends_early(query)
    FROM unnest(conditions) c,
         filled(format('SELECT id FROM items WHERE %s ORDER BY $d', c), op) query;
END;

SELECT * FROM try('<->',
    '$d < 0.3', '$d <= 0.3', '0.3 > $d', '0.3 >= $d', 'NOT $d >= 0.3', '$q <-> v < 0.3',
    'rpforest_l2_distance(v, $q) < 0.3', '$d BETWEEN 0.2 AND 0.3', '$d < 0.3 AND $d < 5',
    '$d < 0.3 AND id % 2 = 0', '$d < 0.3::real', '0.3::real > $d', '$d < 0.3::numeric', '$d < 0',
    '$d * 10 < 3', '$d / 2 + 1 <= 1.15', '$d - 0.3 < 0', '2::real * $d - 1::real < -0.4',
    '100 * (1 - $d / 2) > 85', '$d / -2 > -0.15', '$d * 2 = 0',
    '$d < current_setting(''cutoffs.radius'')::float8', '$d < (SELECT 0.3)',
    '$d * (SELECT -1) > -0.3', '$d < (SELECT NULL::float8)', '$d + (SELECT NULL::float8) < 9',
    '(SELECT 0.3) IS NULL OR $d < 0.3');
SELECT * FROM try('<=>', '1 - $d > 0.97', '0.97 <= 1 - $d', '1 - $d BETWEEN 0.97 AND 0.98');
SELECT * FROM try('<#>', '-$d > 0.8', '$d * -1 > 0.8', '-1 * $d >= 0.8', '$d < -0.8');

-- These look alike, but rows at any distance can pass them.
SELECT * FROM try('<->',
    '$d > 2', '1 - $d < -1', '$d * (SELECT -1) < -2', '$d * (SELECT 0) < 1', '1 / $d < 0.5',
    '$d < 0.3 OR id = 7', '(SELECT 0.3) IS NOT NULL OR $d < 0.3', '$d < id / 4000.0',
    '$d - id / 4000.0 < 0', 'v <-> ''{-1,-1,1,-1}'' < 0.6', 'v <=> $q < 0.01',
    'v <-> (SELECT ''{-1,-1,1,-1}''::real[]) < 0.6', '$d < ''Infinity''', '$d < ''NaN''',
    '$d - ''Infinity'' < 0', '$d / ''Infinity'' <= 0', '$d / 1e300 < 1e300');

-- A volatile bound is worked out for each row, and for nothing else.
CREATE SEQUENCE calls;
SELECT cardinality(rows_by_index(filled(
    'SELECT id FROM items WHERE $d < 9 * sign(nextval(''calls'') - 1) ORDER BY $d'))) AS all_but_first,
       currval('calls');

-- The same subquery, written twice.
SELECT versus_seqscan(query), ends_early(query)
FROM replace('SELECT id FROM items WHERE $d < 0.3 ORDER BY $d LIMIT 100',
             '$d', 'v <-> (SELECT v FROM items WHERE id = 5)') query;

-- Parameters, in custom and generic plans. Drivers send the query as double precision[].
CREATE FUNCTION match_inlined(query float8[], threshold float8, count int) RETURNS SETOF int
LANGUAGE sql STABLE AS $$
    SELECT id FROM items WHERE 1 - (v <=> query) > threshold ORDER BY v <=> query LIMIT count
$$;
CREATE FUNCTION match_called(query real[], threshold real, count int) RETURNS SETOF int
LANGUAGE sql AS $$
    SELECT id FROM items WHERE v <=> query < 1 - threshold ORDER BY v <=> query LIMIT least(count, 200)
$$;
CREATE FUNCTION match_procedural(query float8[], threshold numeric, count int)
RETURNS TABLE (id int, similarity float8) LANGUAGE plpgsql AS $$
BEGIN
    RETURN QUERY SELECT items.id, 1 - (v <=> query) FROM items
                 WHERE threshold IS NULL OR 1 - (v <=> query) > threshold ORDER BY 2 DESC LIMIT count;
END $$;
CREATE VIEW matches AS
SELECT name, ends_early(query),
       compare_rows(rows_of(query, false), rows_by_seqscan(filled(
           'SELECT id FROM items WHERE 1 - $d > 0.97 ORDER BY $d', '<=>')))
FROM unnest('{match_called,match_procedural}'::text[]) name,
     filled(format('SELECT id FROM %s($q, 0.97, 100) m (id)', name)) query;
TABLE matches;
SET plan_cache_mode = force_generic_plan;
TABLE matches;
RESET plan_cache_mode;
SELECT versus_seqscan(query), ends_early(query)
FROM filled('SELECT match_inlined FROM match_inlined($q, 0.97, 100)') query;

-- Each row of a LATERAL join has its own query and bound. Here the bound is some row's own value,
-- so a slip in the last bit would lose that row. The large terms round many distances to one value.
SELECT form, versus_seqscan(format(
    'SELECT a.id, ARRAY(SELECT id FROM items WHERE %s %s %s ORDER BY v <-> a.q)
     FROM (SELECT id, v AS q, (SELECT b.v <-> items.v FROM items b WHERE b.id <> items.id
                               ORDER BY (b.v <-> items.v) + 0 OFFSET 3 LIMIT 1) AS r
           FROM items WHERE id <= 20 ORDER BY id + 0) a',
    replace(form, '$d', '(v <-> a.q)'), comparison, replace(form, '$d', 'a.r')))
FROM (VALUES ('$d', '<'), ('$d', '<='), ('1 - $d', '>='), ('$d * 0.1 + 0.7', '<='),
             ('(3 - $d / 7) * 1.1', '>='), ('$d / -3 - 0.1', '>='), ('1e15 - $d', '>='),
             ('$d + 1e15', '='), ('$d * 1e-320', '<=')) forms (form, comparison);

-- NaN is above every number, so a row of zeros passes a floor on its cosine similarity.
INSERT INTO items VALUES (-1, '{0,0,0,0}'), (-2, NULL);
SELECT * FROM try('<=>',
    '$d < 0.03', '1 - $d > 0.97', '1 - $d > 0.97 AND 1 - $d <= 1', '1 - $d > 2',
    '1 - $d > ''Infinity''', '1 - $d >= ''NaN''', '1 - $d > ''NaN''', '$d <= ''NaN''');

-- With default settings, a radius search and a join of near-duplicates need no LIMIT.
RESET rpforest.recall;
SELECT form, access_path(filled(form))
FROM unnest(ARRAY[
    'SELECT id FROM items WHERE $d < 0.3 ORDER BY $d',
    'SELECT id FROM items WHERE 1 - $d > 0.7 ORDER BY 1 - $d DESC',
    'SELECT FROM items a, LATERAL (SELECT FROM items WHERE v <-> a.v < 0.1 ORDER BY v <-> a.v) b',
    'SELECT id FROM items WHERE $d > 0.3 ORDER BY $d',
    'SELECT id FROM items WHERE $d < 0.3 AND id < 10 ORDER BY $d']) form;

DROP VIEW matches;
DROP SEQUENCE calls;
DROP INDEX by_cosine, by_product, by_id;
DROP FUNCTION try, filled, ends_early, match_inlined, match_called, match_procedural;
