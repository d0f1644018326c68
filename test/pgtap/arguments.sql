-- The functions' bad arguments.
BEGIN;
SELECT no_plan();
CALL make_items('uniform', 3, 50);
CALL make_forest();
CREATE INDEX by_id ON items (id);
CREATE TABLE parted (id int) PARTITION BY RANGE (id);
CREATE INDEX parted_by_id ON parted (id);

SELECT succeeds(format(call, 'forest')) FROM index_functions;
SELECT fails(format(call, relation), '42809')
FROM index_functions, unnest('{items,by_id,classes,parted,parted_by_id}'::text[]) relation;
SELECT fails(format(call, 4000000000), '42') FROM index_functions;
SELECT matches(outcome(format(call, NULL)), '^(ok|22004)$', format(call, NULL)) FROM index_functions;

SELECT fails(format($$SELECT rpforest_accuracy('forest', %s)$$, arguments), '22')
FROM unnest('{k => 0,k => -1,k => NULL,sample => 0,sample => -1}'::text[]) arguments;
SELECT fails(format($$SELECT rpforest_graph('forest', %s)$$, k), '22') FROM unnest('{0,-1}'::int[]) k;

-- The largest values are no reason to run out of memory on 50 rows.
SELECT matches(outcome(format('SELECT count(*) FROM %s', call)), '^(ok|22...|54...)$', call)
FROM unnest(ARRAY[$$rpforest_graph('forest', 2147483647)$$,
                  $$rpforest_accuracy('forest', k => 2147483647)$$,
                  $$rpforest_accuracy('forest', sample => 2147483647, seed => -1)$$]) call;

-- A query of another type is converted or refused, never read as if it had the column's.
SELECT CASE outcome(format(routed, query))
           WHEN 'ok' THEN set_eq(format(routed, query), format(routed, $$'{1,0,1}'::real[]$$), query)
           ELSE fails(format(routed, query), '(22|42)') END
FROM unnest('{float8,int,smallint,numeric,text}'::text[]) type,
     format($$'{1,0,1}'::%s[]$$, type) query,
     CAST($$SELECT * FROM rpforest_leaves('forest', %s)$$ AS text) routed;

-- As a failed CREATE INDEX CONCURRENTLY leaves it.
UPDATE pg_index SET indisvalid = false WHERE indexrelid = 'forest'::regclass;
SELECT fails(format(call, 'forest'), '(55000|0A000): .*valid') FROM index_functions;

SELECT finish();
ROLLBACK;
