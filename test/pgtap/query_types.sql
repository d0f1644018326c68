-- Queries whose type is not the column's, as constants and as parameters of a generic plan.
BEGIN;
SELECT no_plan();

-- An element too small for real counts as zero, and one too large is an error.
SELECT is(rows_by_seqscan(format($$SELECT '{0.5,0,1}'::real[] %s '{1,%s,2}'::%s$$, op, tiny, type)),
          rows_by_seqscan(format($$SELECT '{0.5,0,1}'::real[] %s '{1,0,2}'$$, op)),
          format('%s in %s, under %s', tiny, type, op))
FROM unnest('{<->,<=>,<#>}'::text[]) op, unnest('{float8[],numeric[]}'::text[]) type,
     unnest('{3e-60,-1e-300,7e-46}'::text[]) tiny;
SELECT is('{0}'::real[] <-> '{1e-999}'::numeric[], 0::float8, 'also one too small for float8');
SELECT fails(format($$SELECT '{1}'::real[] <-> '{-1e39}'::%s$$, type), '22003')
FROM unnest('{float8[],numeric[]}'::text[]) type;

-- Otherwise a conversion is PostgreSQL's cast, to the bit.
CREATE VIEW conversions AS
SELECT source, target, 'rpforest_as_' || name AS function
FROM (VALUES ('real[]', 'real'), ('float8[]', 'double')) targets (target, name),
     unnest('{real[],float8[],numeric[],smallint[],int[],bigint[]}'::text[]) source
WHERE source <> target;
SELECT results_eq(format('SELECT %s(%L::%s)::text', function, literal, source),
                  format('SELECT %L::%s::%s::text', literal, source, target),
                  format('%s as %s: %s', source, target, literal))
FROM conversions,
     (VALUES ('{}', '.'), ('[0:2]={1,NULL,-32768}', '.'), ('{{1,2},{3,4}}', '.'),
             ('{16777217,2147483647}', '^(int|big|num|float)'),
             ('{9007199791611905,-9223372036854775808}', '^(big|num)'),
             ('{0.1,1e-44,NaN,-Infinity,1.00000005960464477539062500001}', '^(real|float|num)'))
     literals (literal, types)
WHERE source ~ types;

-- A generic plan gives the answers of a custom one, by the index and by a sort, as the query
-- changes. It calls the conversion that remembers its last array, rather than the cast.
SET LOCAL track_functions = 'all';
CREATE FUNCTION generic_rows(source text, query float8[], by_index bool) RETURNS int[]
LANGUAGE plpgsql SET plan_cache_mode = force_generic_plan AS $$
DECLARE
    statement text := format('EXECUTE nearest_%s(%L::float8[]::%s)', by_index, query, source);
    ids int[];
BEGIN
    PERFORM set_config('enable_indexscan', by_index::text, true),
            set_config('enable_sort', (NOT by_index)::text, true);
    IF EXISTS (SELECT forests_in(statement)) <> by_index THEN
        RAISE 'the plan is %', access_path(statement);
    END IF;
    EXECUTE statement INTO ids;
    RETURN ids;
END $$;

CREATE FUNCTION try_generic(source text, target text, function text) RETURNS SETOF text
LANGUAGE plpgsql AS $$
DECLARE
    nearest text := 'SELECT ARRAY(SELECT id FROM items ORDER BY v <-> %s LIMIT 5)';
    conversion regprocedure := format('%s(%s)', function, source);
    calls bigint;
BEGIN
    CALL make_items('uniform', 3, 50, target);
    CALL make_forest();
    EXECUTE format('PREPARE nearest_t(%s) AS ' || nearest, source, '$1');
    EXECUTE format('PREPARE nearest_f(%s) AS ' || nearest, source, '$1');
    RETURN QUERY
    SELECT is(ARRAY[format('("%s")', generic_rows(source, query::float8[], by_index))],
              rows_by_seqscan(format(nearest, quote_literal(query))),
              format('%s on %s, %s, by index: %s', source, target, query, by_index))
    FROM unnest('{t,f}'::bool[]) by_index, unnest(ARRAY['{1,0,1}', '{-1,0,1}']) query;

    calls := pg_stat_get_xact_function_calls(conversion);
    PERFORM generic_rows(source, '{1,1,1}', false);
    RETURN NEXT cmp_ok(pg_stat_get_xact_function_calls(conversion), '>', calls, conversion::text);
    IF target = 'real[]' AND source IN ('float8[]', 'numeric[]') THEN
        RETURN QUERY SELECT is(generic_rows(source, '{1,3e-60,1}', by_index),
                               generic_rows(source, '{1,0,1}', by_index), 'a tiny parameter')
                     FROM unnest('{t,f}'::bool[]) by_index;
    END IF;
    DEALLOCATE nearest_t;
    DEALLOCATE nearest_f;
END $$;
SELECT try_generic(source, target, function) FROM conversions;

-- One call meets arrays that differ in a single element, in length, and not at all.
SELECT results_eq($$SELECT rpforest_as_real(v::float8[])
                    FROM unnest(ARRAY['{1,2}', '{1,2}', '{1,3}', '{1,3,0}', '{1,2}']) v$$,
                  $$SELECT v::real[] FROM unnest(ARRAY['{1,2}', '{1,2}', '{1,3}', '{1,3,0}', '{1,2}']) v$$,
                  'a conversion follows its argument');

-- The cast of a column stays as it is, or it would not match an index on that cast.
CALL make_items('lattice', 3, 50, 'int[]');
CREATE INDEX forest ON items USING rpforest ((v::real[]));
SELECT is(verify($$v::real[] <-> '{1,0,1}'::float8[]$$), 'ok, 50 rows', 'an index on a cast');

SELECT finish();
ROLLBACK;
