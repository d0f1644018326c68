-- A distance that a query only orders by is not computed, and every reader of it still gets it.
CALL make_items('clusters', 600, 0);
ALTER TABLE items ALTER v SET STORAGE EXTERNAL;
INSERT INTO items SELECT * FROM points('clusters', 600, 1, 300);
INSERT INTO items SELECT id + 1000, v FROM items WHERE id % 3 = 0;
CALL make_forest();
SET rpforest.recall = 1;
SELECT distance_to(vec('clusters', 600, -1)) AS distance \gset

CREATE FUNCTION saves_pages(ordered text, selected text) RETURNS bool LANGUAGE sql
RETURN pages_read(ordered) < pages_read(selected);

SELECT saves_pages(format('SELECT id FROM items ORDER BY %s LIMIT 20', :'distance'),
                   format('SELECT id, %s FROM items ORDER BY 2 LIMIT 20', :'distance')) AS at_top,
       saves_pages(format('SELECT ARRAY(SELECT id FROM items ORDER BY %s LIMIT 20)', :'distance'),
                   format('SELECT ARRAY(SELECT %s FROM items ORDER BY 1 LIMIT 20)', :'distance'))
       AS in_subplan;
SELECT form, saves_pages(format('SELECT id FROM items ORDER BY %s %s LIMIT 20', key, direction),
                         format('SELECT id, %s FROM items ORDER BY 2 %s LIMIT 20', key, direction))
FROM (VALUES ('1 - (v <-> $q)', 'DESC'), ('$q <-> v', 'ASC')) keys (form, direction),
     replace(form, '$q', format('%L::real[]', vec('clusters', 600, -1))) key;

CREATE TABLE parted (id int, v real[]) PARTITION BY RANGE (id);
CREATE TABLE low PARTITION OF parted FOR VALUES FROM (0) TO (1000);
CREATE TABLE high PARTITION OF parted FOR VALUES FROM (1000) TO (MAXVALUE);
ALTER TABLE parted ALTER v SET STORAGE EXTERNAL;
INSERT INTO parted SELECT id, v FROM items;
INSERT INTO parted SELECT 700 - id, v FROM items WHERE id <= 300;
CREATE INDEX ON parted USING rpforest (v);
ANALYZE parted;
SELECT name, saves_pages(replace(query, '$more', ''), replace(query, '$more', ', ' || :'distance'))
FROM (VALUES
    ('in FROM', 'SELECT * FROM (SELECT id $more FROM items ORDER BY $d LIMIT 20) near'),
    ('LATERAL', 'SELECT * FROM generate_series(1, 2) n,
                     LATERAL (SELECT id $more FROM items ORDER BY $d LIMIT 20 + n) near'),
    ('one partition', 'SELECT id $more FROM parted WHERE id >= 1000 ORDER BY $d LIMIT 20'))
    cases (name, form), replace(form, '$d', :'distance') query;

-- Each statement is run as it is, since the top of its plan is what matters.
CREATE FUNCTION rows_at_top(query text, uses_index bool) RETURNS text[] LANGUAGE plpgsql AS $$
DECLARE
    found_rows text[] := '{}';
    item record;
BEGIN
    PERFORM set_config('enable_indexscan', uses_index::text, true),
            set_config('enable_seqscan', (NOT uses_index)::text, true),
            set_config('enable_sort', (NOT uses_index)::text, true);
    IF uses_index THEN
        PERFORM require_forest(query);
    END IF;
    FOR item IN EXECUTE query LOOP
        found_rows := found_rows || item::text;
    END LOOP;
    RETURN found_rows;
END $$;

SELECT name, compare_rows(rows_at_top(query, true), rows_at_top(query, false))
FROM (VALUES
    ('only ordered', 'SELECT id % 1000 FROM items ORDER BY $d LIMIT 12 OFFSET 3'),
    ('selected', 'SELECT id % 1000, $d FROM items ORDER BY 2 LIMIT 12'),
    ('in an expression', 'SELECT 1 - ($d), id % 1000 FROM items ORDER BY $d LIMIT 12'),
    ('by similarity', 'SELECT id % 1000 FROM items ORDER BY 1 - ($d) DESC LIMIT 12'),
    ('its similarity', 'SELECT id % 1000, 1 - ($d) FROM items ORDER BY 2 DESC LIMIT 12'),
    ('with ties', 'SELECT id % 1000 FROM items ORDER BY $d FETCH FIRST 12 ROWS WITH TIES'),
    ('with ties, counted', 'SELECT cardinality(ARRAY(SELECT id FROM items ORDER BY $d
                                                     FETCH FIRST 12 ROWS WITH TIES)) < 20'),
    ('a subquery beside it', 'SELECT (SELECT items.id % 1000 + n FROM generate_series(1, 1) n)
                              FROM items ORDER BY $d LIMIT 12'),
    ('whole rows of a CTE', 'WITH near AS MATERIALIZED (SELECT id % 1000 FROM items ORDER BY $d LIMIT 12)
                             SELECT near FROM near'),
    ('one partition', 'SELECT id FROM parted WHERE id >= 1000 ORDER BY $d LIMIT 12'),
    ('merged partitions', 'SELECT id % 1000 FROM parted WHERE id NOT BETWEEN 301 AND 999
                           ORDER BY $d LIMIT 12'),
    ('a union', '(SELECT id % 1000 FROM items ORDER BY $d LIMIT 12)
                 UNION (SELECT id FROM parted WHERE id >= 1000 ORDER BY $d LIMIT 12) ORDER BY 1'),
    ('merged subqueries', '(SELECT $d FROM items ORDER BY 1 LIMIT 6)
                           UNION ALL (SELECT $d FROM low ORDER BY 1 LIMIT 6) ORDER BY 1'),
    ('ranked', 'SELECT rank() OVER (ORDER BY $d) FROM items LIMIT 12'),
    ('locked', 'SELECT id % 1000 FROM items ORDER BY $d LIMIT 12 FOR UPDATE')) cases (name, form),
    replace(form, '$d', :'distance') query;

-- A second sort key needs the first, wherever the server puts its sort.
SELECT incremental, compare_rows(rows_at_top(query, true), rows_at_top(query, false))
FROM unnest(ARRAY['on', 'off']) choice, set_config('enable_incremental_sort', choice, true) incremental,
     format('SELECT id FROM parted WHERE id < 1000 ORDER BY %s, id DESC LIMIT 12', :'distance') query;

DROP TABLE parted;

-- The advice that PostgreSQL 19 draws from a plan is the same without the distance as with it.
CREATE TABLE nested (id int, v real[]) PARTITION BY RANGE (id);
CREATE TABLE middle PARTITION OF nested DEFAULT PARTITION BY RANGE (id);
CREATE TABLE innermost PARTITION OF middle DEFAULT;
INSERT INTO nested SELECT i, ARRAY[i, i % 7] FROM generate_series(1, 5000) i;
CREATE INDEX ON nested USING rpforest (v);
ANALYZE nested;
DO $$
DECLARE
    query text := $q$SELECT %s FROM nested ORDER BY v <-> '{1, 1}' LIMIT 5$q$;
    explain text := 'EXPLAIN (FORMAT json, PLAN_ADVICE) ' || query;
    unused jsonb;
    used jsonb;
BEGIN
    PERFORM require_forest(format(query, 'id'));
    IF current_setting('server_version_num')::int >= 190000 THEN
        LOAD 'pg_plan_advice';
        EXECUTE format(explain, 'id') INTO unused;
        EXECUTE format(explain, $q$v <-> '{1, 1}'$q$) INTO used;
        ASSERT unused -> 0 -> 'Generated Plan Advice' = used -> 0 -> 'Generated Plan Advice', unused;
    END IF;
END $$;
DROP TABLE nested;
