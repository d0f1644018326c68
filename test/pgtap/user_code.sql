-- As whom the functions run an index's expression and predicate.
BEGIN;
SELECT no_plan();
CREATE ROLE regress_rpforest_owner;
CREATE ROLE regress_rpforest_reader;
CREATE ROLE regress_rpforest_member IN ROLE regress_rpforest_owner;
CREATE ROLE regress_rpforest_outsider NOINHERIT IN ROLE regress_rpforest_owner;
CREATE ROLE regress_rpforest_superuser SUPERUSER;
CALL make_items('uniform', 3, 30);
ALTER TABLE items OWNER TO regress_rpforest_owner;
GRANT SELECT ON items TO public;

CREATE FUNCTION error_as(role text, statement text) RETURNS text LANGUAGE plpgsql AS $$
DECLARE
    error text;
BEGIN
    PERFORM set_config('role', 'regress_rpforest_' || role, true);
    error := error_of(statement);
    RESET ROLE;
    RETURN error;
END $$;

CREATE VIEW reading_functions AS
SELECT call, name IN ('accuracy', 'graph') OR call LIKE '%heap%' AS reads_arrays
FROM index_functions WHERE name <> 'tune';

-- An expression that insists on one user and on a restricted operation, and changes a setting.
CREATE FUNCTION guarded(v real[]) RETURNS real[] LANGUAGE plpgsql IMMUTABLE AS $$
BEGIN
    IF current_user <> 'regress_rpforest_' || current_setting('regress.runs_as') THEN
        RAISE 'the expression ran as %', current_user;
    END IF;
    PERFORM set_config('application_name', 'set by the expression', false);
    BEGIN
        PERFORM set_config('role', 'none', true);
    EXCEPTION WHEN insufficient_privilege THEN
        RETURN v;
    END;
    RAISE 'the expression ran unrestricted';
END $$;

SET LOCAL regress.runs_as = 'owner';
CREATE INDEX forest ON items USING rpforest (guarded(v)) WHERE guarded(v) IS NOT NULL;
SELECT is(error_as(role, format(call, 'forest')), 'ok', format('as the owner for %s: %s', role, call))
FROM unnest('{owner,member,superuser}'::text[]) role, index_functions;

SET LOCAL regress.runs_as = 'reader';
SELECT is(error_as('reader', format(call, 'forest')), 'ok', 'as a reader: ' || call)
FROM reading_functions;
SET LOCAL regress.runs_as = 'outsider';
SELECT is(error_as('outsider', format(call, 'forest')), 'ok',
          'as a member who does not inherit: ' || call)
FROM reading_functions;
SELECT isnt(current_setting('application_name'), 'set by the expression', 'its settings are undone');
SELECT is(current_user, session_user, 'the caller is restored');
DROP INDEX forest;

-- A search of given queries reads rows as the graph does.
SET LOCAL regress.runs_as = 'owner';
CREATE INDEX forest ON items USING rpforest (guarded(v));
SELECT is(error_as('superuser', $$SELECT rpforest_search('forest', '{{1,0,1}}', 2)$$), 'ok',
          'a search runs it as the owner');
SELECT matches(error_as('reader', $$SELECT rpforest_search('forest', '{{1,0,1}}', 2)$$),
               'ran as regress_rpforest_reader', 'or as a caller with fewer rights');
DROP INDEX forest;

-- Whoever may not call the expression can still use the functions that do not need it.
CREATE FUNCTION private(v real[]) RETURNS real[] LANGUAGE plpgsql IMMUTABLE AS 'BEGIN RETURN v; END';
REVOKE ALL ON FUNCTION private FROM public;
GRANT ALL ON FUNCTION private TO regress_rpforest_owner;
CREATE INDEX forest ON items USING rpforest (private(v));
SELECT matches(error_as('reader', format(call, 'forest')),
               CASE WHEN reads_arrays THEN '^42501: .*function private' ELSE '^ok' END,
               'without EXECUTE: ' || call)
FROM reading_functions;

SELECT finish();
ROLLBACK;
