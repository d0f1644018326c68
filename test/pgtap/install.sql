-- Installing in any schema, as an ordinary user, and beside other extensions.
BEGIN;
SELECT no_plan();
SET LOCAL client_min_messages = warning;
DROP EXTENSION rpforest CASCADE;

-- Expressions that must keep their values. Those of absent extensions are left out.
CREATE TABLE others (extension name, expression text, before text);
INSERT INTO others VALUES
    ('plpgsql', 'ARRAY[1,2] = ARRAY[1,2]'), ('plpgsql', $$'{1,2}'::real[] < '{1,3}'$$),
    ('plpgsql', 'ARRAY[1.5] || ARRAY[2]'), ('plpgsql', $$point '(0,0)' <-> '(3,4)'$$),
    ('plpgsql', $$'a'::tsquery <-> 'b'$$),
    ('cube', $$cube '(0,0)' <-> '(3,4)'$$), ('cube', $$cube '(0,0)' <#> '(3,4)'$$),
    ('cube', $$cube(ARRAY[0,0]) <=> '(3,4)'$$),
    ('intarray', 'ARRAY[1,2] && ARRAY[2,3]'), ('intarray', 'ARRAY[1,2] - ARRAY[2,3]'),
    ('pg_trgm', $$'word'::text <-> 'ward'$$), ('pg_trgm', $$'word'::varchar <-> 'ward'$$),
    ('vector', $$'[0,0]'::vector <-> '[3,4]'$$), ('vector', $$'[1,0]' <=> '[0,1]'::vector$$),
    ('vector', $$'[1,2]'::halfvec <#> '[3,4]'$$), ('vector', $$l2_distance('[0]'::vector, '[3]')$$);
SELECT skip(extension || ' is not available') FROM others WHERE NOT is_available(extension);
DELETE FROM others WHERE NOT is_available(extension);
SELECT DISTINCT format('CREATE EXTENSION IF NOT EXISTS %I', extension) FROM others \gexec

CREATE FUNCTION value_of(expression text) RETURNS text LANGUAGE plpgsql AS $$
DECLARE
    result text;
BEGIN
    EXECUTE 'SELECT ' || expression INTO result;
    RETURN result;
END $$;
UPDATE others SET before = value_of(expression);

CREATE EXTENSION rpforest;
SELECT is(value_of(expression), before, expression) FROM others;
SELECT is(value_of(format($$'{0,0}'::real[] <-> %s$$, query)), '5', 'beside them, a query as ' || query)
FROM unnest(ARRAY[$$'{3,4}'$$, 'ARRAY[3,4]', 'ARRAY[3.0,4]']) query;
DROP EXTENSION rpforest;

-- A user who may create schemas installs it in one that is not on the search path.
CREATE ROLE regress_rpforest_user;
SELECT format('GRANT CREATE ON DATABASE %I TO regress_rpforest_user', current_database()) \gexec
SET LOCAL ROLE regress_rpforest_user;
CREATE SCHEMA "Odd Name";
SELECT succeeds('CREATE EXTENSION rpforest SCHEMA "Odd Name"');
CREATE TEMP TABLE mine AS SELECT id, v::real[] FROM points('uniform', 3, 1, 50);
CREATE INDEX forest ON mine USING rpforest (v) WITH (recall = 1);
CREATE INDEX by_cosine ON mine USING rpforest (v "Odd Name".float4_cosine_ops) WITH (recall = 1);

CREATE FUNCTION pg_temp.try_schema(schema name) RETURNS SETOF text LANGUAGE sql AS $$
    SELECT is(versus_seqscan(format('SELECT id FROM mine ORDER BY v OPERATOR(%I.%s) %s LIMIT 5',
                                    schema, op, query)),
              'same 5 rows', format('%s %s in %s', op, query, schema))
    FROM unnest('{<->,<=>}'::text[]) op,
         unnest(ARRAY['''{1,0,1}''', 'ARRAY[1,0,1]', '''{1,0,1}''::float8[]']) query
    UNION ALL
    SELECT succeeds(format(replace(call, 'rpforest_', '%I.rpforest_'), schema, 'forest'))
    FROM index_functions
    UNION ALL
    SELECT is(value_of(format(call, schema)), '{2,4}', format(call, schema))
    FROM unnest(ARRAY['%I.rpforest_add(''{1,1}'', ''{1,3}'')', '%I.rpforest_scale(ARRAY[1,2], 2)',
                      '%I.rpforest_avg(''{2,4}''::real[])']) call
$$;
SELECT pg_temp.try_schema('Odd Name');

RESET ROLE;
CREATE SCHEMA elsewhere;
ALTER EXTENSION rpforest SET SCHEMA elsewhere;
SELECT pg_temp.try_schema('elsewhere');

SELECT fails('DROP EXTENSION rpforest', '2BP01', 'its indexes depend on it');
DROP EXTENSION rpforest CASCADE;
SELECT is((SELECT count(*) FROM mine), 50::bigint, 'dropping it leaves the table');
SELECT succeeds('DROP SCHEMA "Odd Name", elsewhere');

SELECT finish();
ROLLBACK;
