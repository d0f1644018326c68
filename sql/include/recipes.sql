-- Runs the SQL of the page of docs/ that is in the variable `page`. All that a suite then makes
-- is in the schema `recipes`, which it drops at its end.
CREATE SCHEMA recipes;
GRANT USAGE ON SCHEMA recipes TO public;
SET search_path = recipes, public;
SET client_min_messages = warning;

CREATE TABLE blocks AS
SELECT substring(section FROM '^#+ ([^\n]*)') AS heading, n, block[1] AS sql, false AS used
FROM regexp_split_to_table(:'page', '\n(?=## )') section,
     regexp_matches(section, '```sql\n(.*?);\n```', 'g') WITH ORDINALITY AS b (block, n);
GRANT ALL ON blocks TO public;

CREATE FUNCTION recipe(title text, number int DEFAULT 1) RETURNS text LANGUAGE sql AS $$
    UPDATE blocks SET used = true WHERE heading = title AND n = number RETURNING sql
$$;

-- For \gexec, which would run a whole block as one transaction.
CREATE FUNCTION statements(title text, number int DEFAULT 1) RETURNS SETOF text LANGUAGE sql
RETURN string_to_table(recipe(title, number), E';\n');

-- Prepares a query with untyped parameters, as a driver does, and gives the statement that runs it.
CREATE FUNCTION bound(query text, VARIADIC arguments text[] DEFAULT '{}') RETURNS text
LANGUAGE plpgsql AS $$
DECLARE
    handle text := 'recipe_' || md5(query);
BEGIN
    IF NOT EXISTS (SELECT FROM pg_prepared_statements WHERE name = handle) THEN
        EXECUTE format('PREPARE %s AS %s', handle, query);
    END IF;
    RETURN format('EXECUTE %s %s', handle,
                  (SELECT '(' || string_agg(quote_literal(a), ', ') || ')' FROM unnest(arguments) a));
END $$;

CREATE FUNCTION rows_from(statement text) RETURNS text[] LANGUAGE plpgsql AS $$
DECLARE
    found_row record;
    found_rows text[] := '{}';
BEGIN
    FOR found_row IN EXECUTE statement LOOP
        found_rows := found_rows || found_row::text;
    END LOOP;
    RETURN found_rows;
END $$;

-- Compares a statement with a sequential scan of `reference`, under the custom and the generic
-- plan that a user gets. Both must use a forest, and neither may scan a table.
CREATE FUNCTION unaided(statement text, reference text) RETURNS text LANGUAGE plpgsql
SET plan_cache_mode = auto AS $$
DECLARE
    wanted text[] := rows_by_seqscan(reference);
    mode text;
    verdict text;
BEGIN
    FOREACH mode IN ARRAY '{force_custom_plan,force_generic_plan}'::text[] LOOP
        PERFORM set_config('plan_cache_mode', mode, true);
        verdict := CASE WHEN access_path(statement) LIKE '%table %'
                             OR NOT EXISTS (SELECT FROM forests_in(statement))
                        THEN 'FAILED: the plan is ' || access_path(statement)
                        ELSE compare_rows(rows_from(statement), wanted) END;
        IF verdict LIKE 'FAILED%' THEN
            RETURN format('%s (%s)', verdict, mode);
        END IF;
    END LOOP;
    RETURN verdict;
END $$;

-- Stores a statement's rows in the table `result`.
CREATE PROCEDURE run(statement text) LANGUAGE plpgsql AS $$
BEGIN
    DROP TABLE IF EXISTS result;
    EXECUTE 'CREATE TABLE result AS ' || statement;
END $$;
