-- Prepares the database of the pgTAP suites. Each suite rolls back its own work.
CREATE EXTENSION pgtap;
CREATE EXTENSION rpforest;
\ir ../../../sql/include/all.sql

-- A statement's error as "SQLSTATE: message detail hint", or 'ok'.
CREATE FUNCTION error_of(statement text) RETURNS text LANGUAGE plpgsql AS $$
DECLARE
    detail text;
    hint text;
BEGIN
    EXECUTE statement;
    RETURN 'ok';
EXCEPTION WHEN OTHERS THEN
    GET STACKED DIAGNOSTICS detail = PG_EXCEPTION_DETAIL, hint = PG_EXCEPTION_HINT;
    RETURN format('%s: %s%s%s', SQLSTATE, SQLERRM, ' DETAIL: ' || nullif(detail, ''),
                  ' HINT: ' || nullif(hint, ''));
END $$;

-- A test that a statement's error, as error_of gives it, starts with a regular expression.
CREATE FUNCTION fails(statement text, pattern text, description text DEFAULT NULL) RETURNS text
LANGUAGE sql
RETURN matches(error_of(statement), '(?i)^' || pattern, coalesce(description, statement));

CREATE FUNCTION succeeds(statement text) RETURNS text LANGUAGE sql
RETURN is(error_of(statement), 'ok', statement);

CREATE FUNCTION is_available(extension name) RETURNS bool LANGUAGE sql
RETURN EXISTS (SELECT FROM pg_available_extensions WHERE name = extension);

-- A call of each function that takes an index, with %L for its name.
CREATE VIEW index_functions (name, call) AS
SELECT name, format('SELECT count(*) FROM rpforest_%s(%%L%s)', name, arguments)
FROM (VALUES ('info', ''), ('summary', ''), ('check', ''), ('check', ', heap => true'), ('accuracy', ', sample => 5'),
             ('tune', ''), ('graph', ', 2'), ('search', ', ''{}'', 2'),
             ('leaves', '')) functions (name, arguments);
GRANT SELECT ON index_functions, classes TO public;
