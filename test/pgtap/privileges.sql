-- Who may call the functions.
BEGIN;
SELECT no_plan();
CREATE ROLE regress_rpforest_owner;
CREATE ROLE regress_rpforest_reader;
CALL make_items('uniform', 3, 30);
CALL make_forest();
ALTER TABLE items OWNER TO regress_rpforest_owner;

-- Calls each function as a role. All are refused but those named.
CREATE FUNCTION only_allowed(role text, allowed text[], situation text)
RETURNS SETOF text LANGUAGE plpgsql AS $$
DECLARE
    f index_functions;
    found_state text;
BEGIN
    FOR f IN TABLE index_functions LOOP
        PERFORM set_config('role', 'regress_rpforest_' || role, true);
        found_state := outcome(format(f.call, 'forest'));
        RESET ROLE;
        RETURN NEXT is(found_state, CASE WHEN f.name = ANY (allowed) THEN 'ok' ELSE '42501' END,
                       format('%s %s: %s', role, situation, format(f.call, 'forest')));
    END LOOP;
END $$;
\set readers '{info,summary,check,accuracy,graph,search,leaves}'
\set everything '{info,summary,check,accuracy,graph,search,leaves,tune}'

SELECT only_allowed('owner', :'everything', 'of the table');
SELECT only_allowed('reader', '{}', 'without privileges');
GRANT pg_monitor TO regress_rpforest_reader;
SELECT only_allowed('reader', '{info,summary}', 'as a monitor');
ALTER TABLE items ENABLE ROW LEVEL SECURITY;
SELECT only_allowed('reader', '{info,summary}', 'as a monitor, under row-level security');
ALTER TABLE items DISABLE ROW LEVEL SECURITY;
REVOKE pg_monitor FROM regress_rpforest_reader;
GRANT SELECT (id), INSERT, UPDATE, DELETE ON items TO regress_rpforest_reader;
SELECT only_allowed('reader', '{}', 'with SELECT on another column');
GRANT SELECT ON items TO regress_rpforest_reader;
SELECT only_allowed('reader', :'readers', 'with SELECT');

ALTER TABLE items ENABLE ROW LEVEL SECURITY;
CREATE POLICY odd_only ON items USING (id % 2 = 1);
SELECT only_allowed('reader', '{}', 'under row-level security');
SELECT only_allowed('owner', :'everything', 'exempt from row-level security');
SET LOCAL row_security = off;
SELECT only_allowed('reader', '{}', 'with row_security off');
RESET row_security;
ALTER ROLE regress_rpforest_reader BYPASSRLS;
SELECT only_allowed('reader', :'readers', 'with BYPASSRLS');
ALTER ROLE regress_rpforest_reader NOBYPASSRLS;
ALTER TABLE items FORCE ROW LEVEL SECURITY;
SELECT only_allowed('owner', '{tune}', 'under forced row-level security');
ALTER TABLE items DISABLE ROW LEVEL SECURITY;

-- A partitioned table's own privileges and policies count, as they do for a query on it.
CREATE TABLE parted (id int, v real[]) PARTITION BY RANGE (id);
CREATE TABLE part PARTITION OF parted DEFAULT;
INSERT INTO parted SELECT id, v FROM items;
CREATE INDEX parted_forest ON parted USING rpforest (v);
CREATE FUNCTION as_reader(statement text) RETURNS text LANGUAGE sql
SET role = regress_rpforest_reader RETURN outcome(statement);
\set accuracy 'SELECT rpforest_accuracy(''parted_forest'')'
SELECT is(as_reader(:'accuracy'), '42501', 'a partitioned table without privileges');
GRANT SELECT ON parted TO regress_rpforest_reader;
SELECT is(as_reader(:'accuracy'), 'ok', 'SELECT on a partitioned table');
SELECT is(as_reader($$SELECT rpforest_accuracy('part_v_idx')$$), '42501',
          'which does not open a partition that is named directly');
SELECT is(as_reader($$SELECT rpforest_tune('parted_forest')$$), '42501', 'nor allow tuning');
GRANT SELECT ON part TO regress_rpforest_reader;
ALTER TABLE parted ENABLE ROW LEVEL SECURITY;
SELECT is(as_reader(:'accuracy'), '42501', 'row-level security on a partitioned table');

SELECT finish();
ROLLBACK;
