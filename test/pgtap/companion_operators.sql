-- rpforest_vector's operators on two types find a column's index, and change no other call.
SELECT NOT is_available('vector') AS absent \gset
\if :absent
\echo '1..0 # SKIP pgvector is not available'
\quit
\endif

BEGIN;
SELECT no_plan();
CREATE EXTENSION vector;
CREATE DOMAIN embedding AS vector;

CREATE VIEW operands (type, operand) AS
SELECT type, format('%L::%s', CASE WHEN type LIKE '%[]' THEN '{3,4}' ELSE '[3,4]' END, type)
FROM unnest('{real[],float8[],numeric[],int2[],int4[],int8[],vector,halfvec,embedding}'::text[]) type
UNION ALL
VALUES ('sparsevec', $$'{1:3,2:4}/2'::sparsevec$$), ('braces', $$'{3,4}'$$), ('brackets', $$'[3,4]'$$);

CREATE FUNCTION value_of(expression text, OUT value float8) LANGUAGE plpgsql AS $$
BEGIN
    EXECUTE 'SELECT ' || expression INTO value;
EXCEPTION WHEN OTHERS THEN
END $$;

-- A half cannot hold 3001, so the value also shows whether an operand was rounded to one.
CREATE TABLE calls AS
SELECT call, value_of(call) AS before
FROM operands a, operands b, unnest('{<->,<=>,<#>}'::text[]) op,
     concat_ws(' ', replace(a.operand, '3,', '3001,'), op, replace(b.operand, '3,', '1,')) call;
CREATE EXTENSION rpforest_vector;
SELECT cmp_ok(count(before), '>', 150::bigint, 'many pairs of types have a distance') FROM calls;
SELECT is_empty('SELECT call, before, value_of(call) FROM calls
                 WHERE before IS NOT NULL
                   AND (abs(value_of(call) - before) <= 1e-6 * (1 + abs(before))) IS NOT TRUE',
                'and each keeps it');

-- A query of each type, as a constant and in a generic plan.
CREATE FUNCTION try_query(distance text, type text, reference text) RETURNS text LANGUAGE plpgsql
SET plan_cache_mode = force_generic_plan SET enable_seqscan = off SET rpforest.recall = 1 AS $$
DECLARE
    search text := 'SELECT id FROM items ORDER BY %s LIMIT 5';
    query text := (SELECT operand FROM operands o WHERE o.type = try_query.type);
    constant text := format(search, replace(distance, '$1', query));
    paths text;
BEGIN
    EXECUTE format('PREPARE nearest(%s) AS %s', type, format(search, distance));
    paths := access_path(constant) || ', ' || access_path(format('EXECUTE nearest(%s)', query));
    DEALLOCATE nearest;
    RETURN is(paths || ', ' || compare_rows(rows_of(constant, paths ~ 'forest'),
                                            rows_by_seqscan(format(search, reference))),
              format('index %1$s, index %1$s, same 5 rows', (SELECT indexname FROM pg_indexes
                                                             WHERE tablename = 'items')),
              format('%s for %s, by %s', distance, type, paths));
END $$;

CREATE FUNCTION try_arrays(column_type text, method text, op text, metric text) RETURNS SETOF text
LANGUAGE plpgsql AS $$
BEGIN
    CALL make_items('near origin', 2, 300, column_type || '(2)');
    EXECUTE format('CREATE INDEX %I ON items USING %s (v %s_%s_ops)', replace(method, 'rp', ''),
                   method, column_type, metric);
    RETURN QUERY
    SELECT try_query(format(form, op), type, format($q$v %s '[3,4]'$q$, op))
    FROM operands, unnest('{v %s $1,$1 %s v}'::text[]) form
    WHERE type LIKE '%[]';
END $$;
SELECT try_arrays(type, 'rpforest', op, metric)
FROM unnest('{vector,halfvec}'::text[]) type,
     (VALUES ('<->', 'l2'), ('<=>', 'cosine'), ('<#>', 'ip')) metrics (op, metric);
SELECT try_arrays('vector', 'hnsw', '<->', 'l2');
SELECT is(value_of($$'[3,4]'::vector <-> '{1e-60,0}'::float8[]$$), 5::float8, 'a tiny element is zero');

-- An index on a cast, or on an array, takes pgvector's types as the query.
CREATE FUNCTION try_vectors(column_type text, indexed text) RETURNS SETOF text LANGUAGE plpgsql AS $$
BEGIN
    CALL make_items('near origin', 2, 300, column_type);
    EXECUTE format('CREATE INDEX forest ON items USING rpforest ((%s))', indexed);
    RETURN QUERY
    SELECT try_query(format(form, indexed), type, indexed || $q$ <-> '{3,4}'$q$)
    FROM unnest('{vector,halfvec}'::text[]) type, unnest('{%s <-> $1,$1 <-> %s}'::text[]) form;
END $$;
SELECT try_vectors(column_type, indexed)
FROM (VALUES ('halfvec', 'v::real[]'), ('vector', 'v::real[]'), ('real[]', 'v'), ('float8[]', 'v'))
     cases (column_type, indexed);

-- An outer query's column is the query, on either side.
CREATE TABLE asks AS SELECT '[3,4]'::vector AS q;
SELECT is(versus_seqscan('SELECT id FROM asks, LATERAL (SELECT id FROM items ORDER BY q <-> v LIMIT 5) n'),
          'same 5 rows', 'in a LATERAL join');

SELECT finish();
ROLLBACK;
