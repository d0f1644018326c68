-- The plans that are chosen with default settings.
SET max_parallel_workers_per_gather = 0;
CALL make_items('clusters', 16, 20000);
CALL make_forest();
CREATE INDEX by_id ON items (id);
VACUUM ANALYZE items;
SELECT distance_to(vec('clusters', 16, -1)) AS distance \gset

-- In these queries, %s stands for the distance from v to a constant.
CREATE FUNCTION paths(VARIADIC queries text[]) RETURNS TABLE (query text, path text) LANGUAGE sql
BEGIN ATOMIC
    SELECT q, access_path(replace(q, '%s', distance_to(vec('clusters', 16, -1))))
    FROM unnest(queries) q;
END;

-- The index for the nearest few.
SELECT * FROM paths(
    'SELECT id FROM items ORDER BY %s LIMIT 1',
    'SELECT id FROM items ORDER BY %s LIMIT 10',
    'SELECT id, %s AS d FROM items ORDER BY d LIMIT 100',
    'SELECT id FROM items ORDER BY %s LIMIT 10 OFFSET 50',
    'SELECT id FROM items ORDER BY %s FETCH FIRST 5 ROWS WITH TIES',
    'SELECT id FROM items WHERE id > 10000 ORDER BY %s LIMIT 10',
    'SELECT id FROM items WHERE id > 18000 ORDER BY %s LIMIT 10',
    'SELECT id FROM items WHERE v IS NOT NULL ORDER BY %s LIMIT 10',
    'SELECT id FROM items ORDER BY v <-> (SELECT v FROM items WHERE id = 1) LIMIT 10',
    'SELECT id FROM items ORDER BY %s LIMIT 1000',
    'SELECT * FROM (SELECT id FROM items ORDER BY %s) s LIMIT 10',
    'DECLARE c CURSOR FOR SELECT id FROM items ORDER BY %s LIMIT 10');

-- A sort where the scan would be read to its end, or cannot give the order.
SELECT * FROM paths(
    'SELECT id FROM items ORDER BY %s',
    'SELECT id FROM items ORDER BY %s LIMIT 20000',
    'SELECT id FROM items WHERE id <= 20 ORDER BY %s LIMIT 10',
    'SELECT id FROM items WHERE id = 7 ORDER BY %s LIMIT 10',
    'SELECT id FROM items WHERE note = ''absent'' ORDER BY %s LIMIT 10',
    'SELECT rank() OVER (ORDER BY %s) FROM items',
    'SELECT id FROM items ORDER BY %s DESC LIMIT 10',
    'SELECT id FROM items ORDER BY %s NULLS FIRST LIMIT 10',
    'SELECT id FROM items WHERE %s < 1',
    'DECLARE c CURSOR FOR SELECT id FROM items ORDER BY %s');

-- A cursor that is said to be read for its first rows alone, as a shard's is.
SET cursor_tuple_fraction = 0.000001;
SELECT * FROM paths('DECLARE c CURSOR FOR SELECT id FROM items ORDER BY %s');
RESET cursor_tuple_fraction;

-- Only ORDER BY allows an approximation, though the server takes min() for one, and sorts to group.
SET enable_seqscan = off;
SELECT query, path LIKE '%forest%' AS uses_forest FROM paths(
    'SELECT min(%s) FROM items',
    'SELECT max(1 - (%s)) FROM items',
    'SELECT (SELECT min(b.v <-> a.v) FROM items b) FROM items a',
    'SELECT DISTINCT %s FROM items WHERE %s < 1',
    'SELECT count(*) FROM items WHERE %s < 1 GROUP BY %s ORDER BY 1 LIMIT 3',
    'SELECT array_agg(id ORDER BY %s) FROM items WHERE %s < 1',
    'SELECT %s FROM items WHERE %s < 1 UNION SELECT 0',
    'SELECT min(d) FROM (SELECT %s AS d FROM items ORDER BY d LIMIT 5) nearest');
RESET enable_seqscan;

-- The cost rises with the rows wanted, ever more slowly, with the effort, and with pages' costs
-- once the cache is too small.
CREATE FUNCTION cost_of(k int, VARIADIC settings text[] DEFAULT '{}') RETURNS float8
LANGUAGE plpgsql AS $$
DECLARE
    cost float8;
BEGIN
    PERFORM set_config(split_part(s, '=', 1), split_part(s, '=', 2), true)
    FROM unnest(settings || '{enable_seqscan=off,enable_sort=off}') s;
    cost := plan_of(format('SELECT id FROM items ORDER BY %s LIMIT %s',
                           distance_to(vec('clusters', 16, -1)), k), 'COSTS') -> 'Total Cost';
    RAISE SQLSTATE 'RP000';
EXCEPTION WHEN SQLSTATE 'RP000' THEN -- which undoes the settings
    RETURN cost;
END $$;
SELECT cost_of(100) / cost_of(10) BETWEEN 2 AND 9 AS by_rank,
       cost_of(10, 'rpforest.recall=0.9') < cost_of(10) AS by_recall,
       cost_of(10, 'rpforest.recall=1') > 3 * cost_of(10) AS exact,
       cost_of(10, 'rpforest.probes=20') > 3 * cost_of(10, 'rpforest.probes=1') AS by_probes;
SELECT cost_of(10, 'random_page_cost=8') / cost_of(10) < 1.3 AS cached,
       cost_of(10, 'random_page_cost=8', 'effective_cache_size=80kB')
       / cost_of(10, 'effective_cache_size=80kB') > 1.5 AS not_cached;

-- LATERAL and scalar subqueries, with the outer row on either side.
SELECT * FROM paths(
    'SELECT FROM items a, LATERAL (SELECT FROM items b ORDER BY b.v <-> a.v LIMIT 5) n',
    'SELECT FROM items a, LATERAL (SELECT FROM items b ORDER BY a.v <-> b.v LIMIT 5) n',
    'SELECT (SELECT id FROM items b WHERE b.id <> a.id ORDER BY a.v <-> b.v LIMIT 1) FROM items a');

-- A prepared statement keeps the index once it turns to a generic plan.
PREPARE nearest AS SELECT id FROM items ORDER BY v <-> $1 LIMIT 10;
PREPARE nearest_k AS SELECT id FROM items ORDER BY v <-> $1 LIMIT $2;
SET plan_cache_mode = force_generic_plan;
SELECT * FROM paths($$EXECUTE nearest(vec('clusters', 16, -1))$$,
                    $$EXECUTE nearest_k(vec('clusters', 16, -1), 10)$$);
RESET plan_cache_mode;

-- Exact mode and probes do not change the choice.
SET rpforest.probes = 1;
SELECT * FROM paths('SELECT id FROM items ORDER BY %s LIMIT 10', 'SELECT id FROM items ORDER BY %s');
SET rpforest.recall = 1;
SELECT * FROM paths('SELECT id FROM items ORDER BY %s LIMIT 10');

-- Two distances as sort keys, and a distance between two columns of one row.
SET enable_seqscan = off;
CREATE FUNCTION ids(ordering text) RETURNS int[] LANGUAGE plpgsql AS $$
DECLARE
    ids int[];
BEGIN
    EXECUTE format('SELECT ARRAY(SELECT id FROM items ORDER BY %s LIMIT 10)', ordering) INTO ids;
    RETURN ids;
END $$;
SELECT ids(:'distance' || $$, v <-> vec('clusters', 16, -2)$$) = ids(:'distance') AS two_keys;
SELECT * FROM paths('SELECT id FROM items ORDER BY v <-> v LIMIT 10');

-- The forest never serves a query without a distance, even when sequential scans are off.
DROP INDEX by_id;
CREATE INDEX partial_forest ON items USING rpforest (v) WHERE id <= 100;
INSERT INTO items VALUES (0, NULL);
SELECT * FROM paths('SELECT count(*) FROM items', 'SELECT count(*) FROM items WHERE id <= 100');
SELECT count(*), (SELECT count(*) FROM items WHERE id <= 100) AS partial FROM items;
RESET ALL;

-- 1,000 wide rows make a tiny heap and a large TOAST table.
CALL make_items('uniform', 1536, 1000);
CALL make_forest();
SELECT access_path(format('SELECT id FROM items ORDER BY %s LIMIT 10',
                          distance_to(vec('uniform', 1536, -1)))) AS top_ten,
       access_path('SELECT id FROM items ORDER BY v <-> (SELECT v FROM items LIMIT 1) LIMIT 10')
       AS by_subquery,
       access_path('SELECT FROM items a, LATERAL (SELECT FROM items ORDER BY a.v <-> v LIMIT 5) b')
       AS lateral_join;

-- An index made on an empty table, before any ANALYZE.
CREATE TEMP TABLE fresh (id int, v real[]);
CREATE INDEX ON fresh USING rpforest (v);
INSERT INTO fresh SELECT * FROM points('clusters', 16, 1, 3000);
SELECT * FROM paths('SELECT id FROM fresh ORDER BY %s LIMIT 10');

-- Of two forests the quicker is taken, whichever was made last.
CALL make_items('uniform', 3, 10000);
CREATE INDEX quick ON items USING rpforest (v) WITH (probes = 1);
CREATE INDEX thorough ON items USING rpforest (v) WITH (probes = 50);
SELECT access_path($$SELECT id FROM items ORDER BY v <-> '{0,0,0}' LIMIT 10$$);
DROP INDEX quick;
CREATE INDEX quick ON items USING rpforest (v) WITH (probes = 1);
SELECT access_path($$SELECT id FROM items ORDER BY v <-> '{0,0,0}' LIMIT 10$$);

-- A filter that the index cannot test. The fewer rows it keeps, and the more are wanted, the sooner
-- a sort wins. It wins later if the arrays are toasted, since it must read them all.
CREATE TABLE narrow WITH (autovacuum_enabled = off) AS
SELECT id, (id * 7919) % 1000 AS lot, v::real[] FROM points('uniform', 64, 1, 10000);
CREATE TABLE toasted (LIKE narrow) WITH (autovacuum_enabled = off);
ALTER TABLE toasted ALTER v SET STORAGE EXTERNAL;
INSERT INTO toasted SELECT id, lot, v || array_fill(0::real, '{500}') FROM narrow;
ALTER TABLE toasted ALTER v SET STATISTICS 100;
CREATE INDEX narrow_lot ON narrow (lot);
CREATE INDEX toasted_lot ON toasted (lot);
CREATE INDEX ON narrow USING rpforest (v);
CREATE INDEX ON toasted USING rpforest (v);
ANALYZE narrow, toasted;
SELECT lots / 1000.0::float8 AS kept, k,
       EXISTS (SELECT FROM forests_in(format(form, 'narrow', lots, k))) AS narrow_by_forest,
       EXISTS (SELECT FROM forests_in(format(form, 'toasted', lots, k))) AS toasted_by_forest
FROM (VALUES (500, 10), (500, 2000), (150, 40), (8, 10), (2, 1)) cases (lots, k),
     concat('SELECT id FROM %1$s WHERE lot < %2$s ',
            'ORDER BY v <-> (SELECT v FROM %1$s LIMIT 1) LIMIT %3$s') form;
DROP TABLE narrow, toasted;

-- The server guesses that a field of a JSON column is equal in one row of 200, and multiplies its
-- guesses. The index is the safer bet, also below a join, until statistics or a btree know better.
CREATE TABLE tagged WITH (autovacuum_enabled = off) AS
SELECT id, 1 AS collection, v::real[], jsonb_build_object('lang', id % 3, 'source', id) AS meta
FROM points('clusters', 16, 1, 5000);
CREATE TEMP TABLE collections (collection int PRIMARY KEY);
CREATE INDEX tagged_forest ON tagged USING rpforest (v);
ANALYZE tagged;
\set rare 'SELECT id FROM tagged WHERE meta->>''source'' = ''7'' ORDER BY %s LIMIT 10'
SELECT query, path ~ '^index tagged_forest' AS uses_forest FROM paths(
    $$SELECT id FROM tagged WHERE meta->>'lang' = '1' ORDER BY %s LIMIT 10$$,
    $$SELECT id FROM tagged WHERE meta->>'lang' IN ('1', '2') ORDER BY %s LIMIT 10$$,
    $$SELECT id FROM tagged WHERE meta->>'lang' = '1' AND meta->'gone' IS NULL ORDER BY %s LIMIT 10$$,
    $$SELECT id FROM tagged WHERE meta->>'lang' = '1' AND jsonb_path_match(meta, '$.source > 9')
      ORDER BY %s LIMIT 10$$,
    $$SELECT id FROM tagged WHERE meta->>'lang' = '1' OR id = 5 ORDER BY %s LIMIT 10$$,
    $$SELECT id FROM tagged JOIN collections USING (collection)
      WHERE collection = 1 AND (meta->>'source')::int BETWEEN 1 AND 3000 ORDER BY %s LIMIT 10$$,
    $$SELECT id FROM tagged WHERE meta->>'lang' = '1' AND id < 9 ORDER BY %s LIMIT 10$$,
    $$SELECT id FROM tagged WHERE meta->>'lang' = '1' ORDER BY %s$$,
    :'rare');
CREATE INDEX tagged_source ON tagged ((meta->>'source'));
SELECT path FROM paths(:'rare');
DROP INDEX tagged_source;
CREATE STATISTICS tagged_sources ON (meta->>'source') FROM tagged;
ANALYZE tagged;
SELECT path FROM paths(:'rare');
DROP TABLE tagged;

-- Four large owners, one of six rows, and one of none.
CREATE TYPE colour AS ENUM ('red', 'green');
CREATE TABLE owned WITH (autovacuum_enabled = off) AS
SELECT id, CASE WHEN id <= 6 THEN 99 ELSE id % 4 END AS owner, v::real[], id % 10 AS shelf,
       id % 3 = 0 AS flag, chr(97 + id % 5) AS letter, 'red'::colour
FROM points('uniform', 3, 1, 30000);
CREATE INDEX by_owner ON owned (owner);
CREATE INDEX owned_plain ON owned USING rpforest (v);
ANALYZE owned;

-- Prepares the search, runs it ten times for some values, and gives the plan for another.
CREATE FUNCTION after_use(condition text, first_values int[], value int, OUT path text,
                          OUT is_generic bool) LANGUAGE plpgsql AS $$
BEGIN
    EXECUTE format('PREPARE near(int, real[]) AS
                    SELECT id FROM owned WHERE %s ORDER BY v <-> $2 LIMIT 10', condition);
    FOR i IN 0..9 LOOP
        EXECUTE format($q$EXECUTE near(%s, '{0,0,0}')$q$,
                       first_values[1 + i % cardinality(first_values)]);
    END LOOP;
    path := access_path(format($q$EXECUTE near(%s, '{0,0,0}')$q$, value));
    is_generic := generic_plans > 0 FROM pg_prepared_statements WHERE name = 'near';
    DEALLOCATE near;
END $$;

-- No one plan suits all owners, so each gets its own. A filter that drops few rows needs none.
SELECT * FROM after_use('owner = $1', '{0,1,2,3}', 99);
SELECT * FROM after_use('owner = $1', '{0,1,2,3}', 1);
SELECT * FROM after_use('id <> $1', '{0,1,2,3}', 1);

-- With the owner in the index one plan serves all, whoever came first.
CREATE INDEX owned_kept ON owned USING rpforest (v, owner);
SELECT first_values, u.* FROM (VALUES ('{0,1}'::int[]), ('{99}'), ('{7}')) f (first_values),
                              after_use('owner = $1', first_values, 1) u;
DROP INDEX owned_kept;
CREATE INDEX owned_keyed ON owned USING rpforest (owner, v, shelf, flag, letter, colour);
SELECT first_values, u.* FROM (VALUES ('{0,1}'::int[]), ('{99}'), ('{7}')) f (first_values),
                              after_use('owner = $1', first_values, 1) u;

-- A policy's plan is made for the tenant of the moment, and then kept.
CREATE ROLE regress_planner_tenant;
GRANT SELECT ON owned TO regress_planner_tenant;
ALTER TABLE owned ENABLE ROW LEVEL SECURITY;
CREATE POLICY own ON owned USING (owner = current_setting('planner.owner')::int);
SET ROLE regress_planner_tenant;
SELECT set_config('planner.owner', owner, true),
       access_path($$SELECT id FROM owned ORDER BY v <-> '{0,0,0}' LIMIT 10 -- $$ || owner)
FROM unnest('{1,99,7}'::text[]) owner;

-- Conditions join the policy's in the index only if they are leakproof, which an enum's is not.
SET planner.owner = 1;
CREATE FUNCTION pg_temp.conditions(condition text, OUT index_cond text, OUT filter text)
LANGUAGE sql SET enable_seqscan = off SET enable_sort = off
BEGIN ATOMIC
    SELECT node ->> 'Index Cond', node ->> 'Filter'
    FROM plan_nodes(format($$SELECT id FROM owned WHERE %s ORDER BY v <-> '{0,0,0}' LIMIT 10$$,
                           condition)) node
    WHERE node ->> 'Index Name' = 'owned_keyed';
END;
SELECT * FROM pg_temp.conditions($$shelf IN (1, 3) AND flag AND colour IN ('red', 'green')$$);
RESET ROLE;

-- Lists and boolean columns are index conditions on every version.
DROP INDEX owned_plain;
SET rpforest.recall = 1;
SELECT condition, c.*, versus_seqscan(format(
    $$SELECT id FROM owned WHERE %s ORDER BY v <-> '{0,0,0}' LIMIT 10$$, condition))
FROM unnest(ARRAY['shelf IN (1, 3)', 'flag', 'NOT flag', 'flag IS TRUE', 'flag IS FALSE',
                  'flag AND owner IN (1, 2) AND letter IN (''a'', ''b'')', 'flag IS NOT TRUE',
                  'shelf <> ALL (''{1,3}'')', 'shelf = ANY (ARRAY[1, owner])',
                  'letter COLLATE "POSIX" IN (''a'', ''b'')']) condition,
     pg_temp.conditions(condition) c;
RESET rpforest.recall;

-- The key beats a btree and a sort, unless all of a tenant's rows are wanted.
SELECT query, access_path(replace(query, '%s', $$v <-> '{0,0,0}'$$)) FROM unnest(ARRAY[
    'SELECT id FROM owned WHERE owner = 1 ORDER BY %s LIMIT 10',
    'SELECT id FROM owned WHERE owner = 1 AND shelf = 3 ORDER BY %s LIMIT 10',
    'SELECT id FROM owned ORDER BY %s LIMIT 10',
    'SELECT id FROM owned WHERE owner = 1 ORDER BY %s']) query;

-- Without the btree, the index is the quick way to a few rows. If all are wanted they get a sort.
DROP INDEX by_owner;
SELECT access_path(query), access_path('DECLARE c CURSOR FOR ' || query) AS cursor,
       compare_rows(rows_of(query, true), rows_by_seqscan(query))
FROM concat($$SELECT id FROM owned WHERE owner = 99 ORDER BY v <-> '{0,0,0}'$$) query;

-- Conditions alone never use the index, nor does the inner side of a join.
SET enable_seqscan = off;
SET enable_hashjoin = off;
SET enable_mergejoin = off;
SELECT query, EXISTS (SELECT FROM plan_nodes(replace(query, '%s', $$v <-> '{0,0,0}'$$)) node
                      WHERE node ? 'Index Cond') AS looks_up
FROM unnest(ARRAY[
    'SELECT id FROM owned WHERE owner = 99',
    'SELECT count(*) FROM owned WHERE owner = 99',
    'SELECT owner FROM owned WHERE owner = 99 OR shelf = 3',
    'SELECT id FROM owned WHERE owner = 99 ORDER BY id LIMIT 1',
    'SELECT id FROM generate_series(98, 99) o JOIN owned ON owner = o ORDER BY %s']) query;
RESET ALL;
DROP TABLE owned;
DROP TYPE colour;
DROP FUNCTION after_use, cost_of;
DROP OWNED BY regress_planner_tenant;
DROP ROLE regress_planner_tenant;
