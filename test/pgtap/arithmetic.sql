-- Arithmetic on arrays, and the aggregates.
BEGIN;
SELECT no_plan();

CREATE VIEW types (type, largest, smallest, rounding) AS
VALUES ('real[]', 3.4028234663852886e38::float8, 1.401298464324817e-45::float8, 6e-8::float8),
       ('float8[]', 1.7976931348623157e308, 5e-324, 1e-14);

-- An expression's value as text, or its error.
CREATE FUNCTION value_of(expression text) RETURNS text LANGUAGE plpgsql AS $$
DECLARE
    result text;
BEGIN
    EXECUTE 'SELECT ' || expression INTO result;
    RETURN result;
EXCEPTION WHEN OTHERS THEN
    RETURN SQLSTATE || ': ' || SQLERRM;
END $$;

-- The largest difference between two arrays, relative to the second's largest element.
CREATE FUNCTION deviation(actual float8[], wanted float8[]) RETURNS float8 LANGUAGE sql
RETURN (SELECT max(coalesce(abs(a - w), 'Infinity')) / max(abs(w)) FROM unnest(actual, wanted) e (a, w));

-- In each call, @ stands for the type.
SELECT is(value_of(replace(call, '@', type)), wanted, replace(call, '@', type))
FROM types,
     (VALUES ($$rpforest_norm('{3,-4}'::@)$$, '5'),
             ($$rpforest_norm('{0,0}'::@)$$, '0'),
             ($$rpforest_normalize('[5:6]={3,-4}'::@)$$, '{0.6,-0.8}'),
             ($$rpforest_normalize('{0,-0}'::@)$$, '{0,0}'),
             ($$rpforest_add('[0:1]={1,2}'::@, '[7:8]={4,6}')$$, '{5,8}'),
             ($$rpforest_subtract('[0:1]={1,2}'::@, '{4,2}')$$, '{-3,0}'),
             ($$rpforest_scale('[0:1]={3,0}'::@, -0.5)$$, '{-1.5,0}'),
             ($$rpforest_norm(NULL::@)$$, NULL),
             ($$rpforest_normalize(NULL::@)$$, NULL),
             ($$rpforest_add('{1}'::@, NULL)$$, NULL),
             ($$rpforest_subtract(NULL, '{1}'::@)$$, NULL),
             ($$rpforest_scale('{1}'::@, NULL)$$, NULL),
             ($$rpforest_sum(v::@) FROM unnest('{NULL,"[0:1]={1,2}",NULL,"{2,6}"}'::text[]) v$$, '{3,8}'),
             ($$rpforest_avg(v::@) FROM unnest('{NULL,"[0:1]={1,2}",NULL,"{2,6}"}'::text[]) v$$, '{1.5,4}'),
             ($$rpforest_sum(NULL::@)$$, NULL),
             ($$rpforest_avg(NULL::@)$$, NULL),
             ($$rpforest_sum('{1}'::@) WHERE false$$, NULL),
             ($$rpforest_avg('{1}'::@) WHERE false$$, NULL)) cases (call, wanted);

-- Beside plain SQL. Both types hold the elements exactly, and the longest arrays are toasted.
CREATE TABLE pairs AS
SELECT n, vec('uniform', n, 1)::real[] AS a, vec('unscaled', n, 2)::real[] AS b
FROM (SELECT generate_series(1, 40) UNION ALL VALUES (384), (16000)) lengths (n);

SELECT cmp_ok(value_of(format(
           $$max(deviation(%s, ARRAY(SELECT %s FROM unnest(a::float8[], b::float8[]) e (x, y))))
             FROM (SELECT a::%3$s, b::%3$s FROM pairs) typed$$, call, reference, type))::float8,
       '<=', CASE WHEN call LIKE '%norm(%' THEN 1e-13 ELSE rounding END, call || ' of ' || type)
FROM types,
     (VALUES ('ARRAY[rpforest_norm(a)]', 'sqrt(sum(x * x))'),
             ('rpforest_normalize(a)', 'x / sqrt(sum(x * x) OVER ())'),
             ('rpforest_add(a, b)', 'x + y'),
             ('rpforest_subtract(a, b)', 'x - y'),
             ('rpforest_scale(a, -0.3)', 'x * -0.3')) cases (call, reference);

-- Extremes. M is the type's largest number, and m its smallest above zero.
CREATE FUNCTION with_extremes(template text, type text) RETURNS text LANGUAGE sql
RETURN (SELECT regexp_replace(regexp_replace(replace(template, '@', type), '\mM\M', largest::text, 'g'),
                              '\mm\M', smallest::text, 'g')
        FROM types WHERE types.type = with_extremes.type);

SELECT is(value_of(with_extremes(call, type)),
          CASE wanted WHEN 'overflow' THEN '22003: value out of range: overflow'
                      ELSE value_of(with_extremes(format('%L::@', wanted), type)) END,
          call || ' as ' || type)
FROM types,
     (VALUES ($$ARRAY[rpforest_norm('{0,-M}'::@)]::@$$, '{M}'),
             ($$ARRAY[rpforest_norm('{m,m,m,m}'::@) / 2]::@$$, '{m}'),
             ($$rpforest_normalize('{M,M,-M,M,m}'::@)$$, '{0.5,0.5,-0.5,0.5,0}'),
             ($$rpforest_normalize('{m,m,-m,m}'::@)$$, '{0.5,0.5,-0.5,0.5}'),
             ($$rpforest_add('{M,m}'::@, '{-M,0}')$$, '{0,m}'),
             ($$rpforest_add('{1,M}'::@, '{1,M}')$$, 'overflow'),
             ($$rpforest_subtract('{-M}'::@, '{M}')$$, 'overflow'),
             ($$rpforest_scale('{M}'::@, 1.001)$$, 'overflow'),
             ($$rpforest_scale('{M}'::@, -1e308)$$, 'overflow'),
             ($$rpforest_scale('{m,-m}'::@, 0.25)$$, '{0,0}'),
             ($$rpforest_sum('{M}'::@) FROM generate_series(1, 2)$$, 'overflow'),
             ($$rpforest_sum(v::@) FROM unnest('{"{M}","{M}","{-M}"}'::text[]) v$$, '{M}'),
             ($$rpforest_avg('{M,-M,m}'::@) FROM generate_series(1, 4)$$, '{M,-M,m}'),
             ($$rpforest_avg(v::@) FROM unnest('{"{-m}","{0}","{0}"}'::text[]) v$$, '{0}'))
     cases (call, wanted);

SELECT fails($$SELECT rpforest_norm('{1.7e308,1.7e308}'::float8[])$$, '22003');
SELECT cmp_ok(rpforest_norm('{3e38,3e38}'::real[]), '>', 4e38::float8, 'a norm can exceed any real');
SELECT cmp_ok(deviation(rpforest_normalize('{5e-324,5e-324}'::float8[]), ARRAY[sqrt(0.5), sqrt(0.5)]),
              '<', 1e-15::float8, 'a direction is right where the norm has only one bit');
SELECT is(rpforest_scale('{1e-30}'::real[], 1e60), '{1e30}', 'a factor can exceed any real');
SELECT is(rpforest_sum(ARRAY[x]::real[]), '{16777218}', 'reals are summed in doubles')
FROM unnest('{16777216,1,1}'::int[]) x;
SELECT is_empty($$SELECT n FROM (SELECT n, rpforest_avg(ARRAY[largest]) OVER (ORDER BY n) AS mean
                                 FROM types, generate_series(1, 3000) n WHERE type = 'float8[]') means
                  WHERE mean[1] < 1.797693134862e308$$, 'no count of rows rounds a mean out of range');

-- A bad array gets the error that an operator gives it.
SELECT is(error_of(format('SELECT ' || call, format('%L::%s', literal, type))),
          nullif(error_of(format('SELECT %1$L::%2$s <-> %1$L', literal, type)), 'ok'),
          format(call, left(literal, 16) || ' as ' || type))
FROM types,
     unnest(ARRAY['{}', '{{1},{2},{3}}', '{1,NULL,3}', '{1,NaN,3}', '{1,2,Infinity}', '{-Infinity,2,3}',
                  array_fill(1, '{16001}')::text]) literal,
     unnest(ARRAY['rpforest_norm(%s)', 'rpforest_normalize(%s)', 'rpforest_scale(%s, 0)',
                  $$rpforest_add(%s, '{1,2,3}')$$, $$rpforest_subtract('{1,2,3}', %s)$$,
                  'rpforest_sum(%s)', $$rpforest_avg(v) FROM (VALUES ('{1,2,3}'), (%s)) t (v)$$]) call;

SELECT is(value_of(format(call, a, type, b)), value_of(format('%L::%s <-> %L', a, type, b)),
          format(call, a, type, b))
FROM types, (VALUES ('{1,2}', '{1,2,3}'), ('{1,2,3}', '{1}')) lengths (a, b),
     unnest(ARRAY['rpforest_add(%L::%s, %L)', 'rpforest_subtract(%L::%s, %L)',
                  'rpforest_sum(v) FROM (VALUES (%L::%s), (%L)) t (v)']) call;

SELECT fails(format($$SELECT rpforest_scale('{0}'::%s, %L)$$, type, factor),
             '22000: expected a finite factor, found ' || factor)
FROM types, unnest('{NaN,Infinity,-Infinity}'::text[]) factor;

-- Only older servers let SQL pass NULL as `internal`, so the aggregates' parts are declared again.
SELECT fails(format($$CREATE FUNCTION direct(bytea, real[]) RETURNS bytea LANGUAGE C AS %L, %L;
                      SELECT direct(%L, '{1}')$$, probin, prosrc, state),
             '0A000: only an aggregate', format('%s on %L, outside an aggregate', prosrc, state))
FROM (SELECT DISTINCT probin, prosrc FROM pg_proc WHERE proname LIKE 'rpforest\_totals\_%') parts,
     unnest('{NULL,junk}'::text[]) state;

-- What arguments of other types, and of none, resolve to.
CREATE DOMAIN embedding AS real[];
SELECT is(value_of(format($$pg_typeof(%1$s) || ' ' || %1$s::text$$, format(call, argument))),
          wanted, format(call, argument))
FROM unnest(ARRAY[$$'{3,4}'$$, 'ARRAY[3,4]', 'ARRAY[3.0,4]']) argument,
     (VALUES ('rpforest_norm(%s)', 'double precision 5'),
             ('rpforest_normalize(%s)', 'double precision[] {0.6,0.8}'),
             ('rpforest_scale(%s, 2)', 'double precision[] {6,8}'),
             ('rpforest_add(%1$s, %1$s)', 'double precision[] {6,8}'),
             ($$rpforest_subtract(%s, '{1,1}')$$, 'double precision[] {2,3}'),
             ($$rpforest_add('{1,1}'::real[], %s)$$, 'real[] {4,5}'),
             ($$rpforest_add('{1,1}'::embedding, %s)$$, 'real[] {4,5}'),
             ($$rpforest_subtract(%s, '{1,1}'::real[])$$, 'real[] {2,3}'),
             ($$rpforest_add('{1,1}'::float8[], %s)$$, 'double precision[] {4,5}')) cases (call, wanted);
SELECT is(value_of(format('pg_typeof(%s)', call)), wanted, call)
FROM (VALUES ($$rpforest_add('{1}'::real[], '{1}'::float8[])$$, 'double precision[]'),
             ($$rpforest_add('{1}'::float8[], '{1}'::real[])$$, 'double precision[]'),
             ($$rpforest_add('{1}'::real[], '{1}'::smallint[])$$, 'real[]'),
             ($$rpforest_add(ARRAY[1], ARRAY[0.5])$$, 'double precision[]'),
             ($$rpforest_normalize('{1}'::embedding)$$, 'real[]'),
             ($$rpforest_avg('{1}'::embedding)$$, 'real[]'),
             ($$rpforest_sum('{1}'::float8[])$$, 'double precision[]')) cases (call, wanted);

-- The aggregates beside the built-in ones. Group 0 has only NULLs.
CREATE TABLE members WITH (parallel_workers = 2) AS
SELECT id, id % 5 AS team, CASE WHEN id % 5 > 0 AND id % 7 > 0 THEN v::real[] END AS v
FROM points('clusters', 9, 1, 3000);

-- `form` is a query of a key and of an aggregate, which is written %s, over `members`.
CREATE FUNCTION versus_built_in(form text) RETURNS SETOF text LANGUAGE sql
BEGIN ATOMIC
    SELECT cmp_ok(value_of(format(
               $$max(CASE WHEN a IS NULL AND w[1] IS NULL THEN 0
                          ELSE coalesce(deviation(a, w), 'Infinity') END)
                 FROM (%s) actual (key, a)
                 FULL JOIN (SELECT key, array_agg(x ORDER BY axis)
                            FROM generate_series(1, 9) axis, LATERAL (%s) one_axis (key, x)
                            GROUP BY key) wanted (key, w) USING (key)$$,
               format(form, format('rpforest_%s(v::%s)', name, type)),
               format(form, name || '(v[axis]::float8)')))::float8,
           '<=', rounding, format(form, name || ' of ' || type))
    FROM types, unnest('{sum,avg}'::text[]) name;
END;

SELECT versus_built_in(form)
FROM unnest(ARRAY[
    'SELECT 1, %s FROM members',
    'SELECT team, %s FROM members GROUP BY team',
    'SELECT coalesce(team, -1), %s FROM members GROUP BY ROLLUP (team)',
    'SELECT id, %s OVER (PARTITION BY team ORDER BY id) FROM members WHERE id < 200',
    'SELECT id, %s OVER (ORDER BY id ROWS 1 PRECEDING) FROM members WHERE id < 200']) form;
SELECT is(ARRAY[rpforest_avg(v), rpforest_sum(v)], '{{2},{4}}', 'the two can share a state')
FROM (VALUES ('{1}'::real[]), ('{3}')) t (v);

-- Memory does not grow with the rows, or with the groups that are done. Each of these 3,000 arrays
-- takes 16 kB when it is decompressed, and twice that as a state.
CREATE TABLE wide AS SELECT id, array_fill(id::real, '{4000}') AS v FROM generate_series(1, 3000) id;
CREATE INDEX ON wide (id);
CREATE FUNCTION megabytes_at(id int) RETURNS numeric LANGUAGE sql
RETURN CASE WHEN id = 3000 THEN (SELECT sum(total_bytes) / 1e6 FROM pg_backend_memory_contexts) END;
SET LOCAL enable_hashagg = off;
SELECT megabytes_at(3000) AS idle \gset
SELECT cmp_ok(value_of(format('max(used) FILTER (WHERE mean[1] > 0) FROM (%s) t (mean, used)', query))::numeric,
              '<', :idle + 15, query)
FROM unnest(ARRAY[
    'SELECT rpforest_avg(v), max(megabytes_at(id)) FROM wide',
    'SELECT rpforest_avg(v), megabytes_at(id) FROM wide GROUP BY id',
    'SELECT rpforest_avg(v) OVER (ORDER BY id), megabytes_at(id) FROM wide',
    'SELECT rpforest_avg(v) OVER (ORDER BY id ROWS 1 PRECEDING), megabytes_at(id) FROM wide']) query;
RESET enable_hashagg;

-- In parallel. With the leader kept out, every row reaches it through a serialized state.
SET LOCAL parallel_setup_cost = 0;
SET LOCAL parallel_tuple_cost = 0;
SET LOCAL parallel_leader_participation = off;
CREATE FUNCTION is_partial(query text) RETURNS bool LANGUAGE sql
RETURN jsonb_path_exists(plan_of(query, 'ANALYZE'),
                         'strict $.** ? (@."Workers Launched" > 0).** ? (@."Partial Mode" == "Partial")');
ANALYZE members;
CREATE TABLE parallel_queries AS
SELECT format(form, format('rpforest_%s(v::%s)', name, type)) AS query, rounding,
       format(form, (SELECT format('ARRAY[%s]', string_agg(format('%s(v[%s]::float8)', name, axis), ', '))
                     FROM generate_series(1, 9) axis)) AS reference
FROM types, unnest('{sum,avg}'::text[]) name,
     unnest(ARRAY['SELECT %s FROM members', 'SELECT %s FROM members WHERE id + 0 < 2',
                  'SELECT %s FROM members GROUP BY team ORDER BY team DESC OFFSET 1']) form;
SELECT ok(is_partial(query), 'workers aggregate for ' || query) FROM parallel_queries;
SELECT cmp_ok(deviation(value_of(substr(query, 8))::float8[], value_of(substr(reference, 8))::float8[]),
              '<=', 2 * rounding, 'in parallel, ' || query)
FROM parallel_queries;
SELECT is(value_of('rpforest_avg(v) FROM members WHERE team = 0'), NULL, 'workers find only NULLs');

-- Partitions that are aggregated apart decide which rows each state holds, as workers cannot.
SET LOCAL max_parallel_workers_per_gather = 0;
SET LOCAL enable_partitionwise_aggregate = on;
CREATE TABLE parts (part int, v float8[]) PARTITION BY LIST (part);
SELECT format('CREATE TABLE part_%1$s PARTITION OF parts FOR VALUES IN (%1$s)', part)
FROM generate_series(1, 3) part \gexec
INSERT INTO parts VALUES (1, '{1.5e308,1}'), (1, '{1.5e308,2}'), (2, NULL),
                         (3, '{1.5e308,3}'), (3, '{1.5e308,6}');
SELECT is(count(*), 3::bigint, 'each partition has a state')
FROM plan_nodes('SELECT rpforest_avg(v) FROM parts') node WHERE node ->> 'Partial Mode' = 'Partial';
SELECT is(rpforest_avg(v), '{1.5e308,3}', 'huge sums combine') FROM parts;
UPDATE parts SET v = '{1,2,3}' WHERE part = 3;
SELECT fails('SELECT rpforest_avg(v) FROM parts', '22000: expected 2 elements, found 3');
UPDATE parts SET v = '{1}' WHERE part = 3;
SELECT fails('SELECT rpforest_avg(v) FROM parts', '22000: expected 2 elements, found 1');

-- With an index.
CALL make_items('clusters', 3, 3000);
CALL make_forest('recall = 1', 'float4_cosine_ops');
SELECT unnest(ARRAY[alike(access_path(query), '%index forest%', query),
                    is(versus_seqscan(query), 'same 10 rows', query || ' answers')])
FROM unnest(ARRAY['(SELECT rpforest_avg(v) FROM items WHERE id < 9)', $$rpforest_normalize('{1,2,3}')$$,
                  '(SELECT rpforest_subtract(v, ARRAY[1,0,0.5]) FROM items WHERE id = 1)']) target,
     format('SELECT id FROM items ORDER BY v <=> %s LIMIT 10', target) query;

SET LOCAL plan_cache_mode = force_generic_plan;
SELECT format('PREPARE %I %s AS SELECT id FROM items ORDER BY v <=> rpforest_normalize($1) LIMIT 10',
              name, declaration)
FROM (VALUES ('untyped', ''), ('reals', '(real[])'), ('doubles', '(float8[])')) p (name, declaration) \gexec
SELECT unnest(ARRAY[
    is(access_path(call), 'index forest', call),
    results_eq(call, $$SELECT id FROM items ORDER BY (v <=> '{1,2,3}') + 0 LIMIT 10$$, call || ' answers')])
FROM unnest('{untyped,reals,doubles}'::text[]) name, format($$EXECUTE %I('{1,2,3}')$$, name) call;

ALTER TABLE items ADD unit real[] GENERATED ALWAYS AS (rpforest_normalize(v)) STORED;
SELECT cmp_ok(max(abs(rpforest_norm(unit) - 1)), '<', 1e-7::float8, 'a generated column') FROM items;
CREATE INDEX centred ON items USING rpforest (rpforest_subtract(v, '{1,1,1}')) WITH (recall = 1);
SELECT is(versus_seqscan($$SELECT id FROM items ORDER BY rpforest_subtract(v, '{1,1,1}') <-> '{0,0,1}'
                           LIMIT 10$$), 'same 10 rows', 'an index on an expression');

SELECT finish();
ROLLBACK;
