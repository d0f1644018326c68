-- An index's expression is shown no row that a policy or a security barrier hides.
BEGIN;
SELECT no_plan();
CREATE ROLE regress_rpforest_reader;

-- The last element is the tenant, so the expression can tell whose row it is given.
CREATE TABLE items AS
SELECT id, id % 3 AS tenant, CASE WHEN id % 50 <> 0 THEN v::real[] || (id % 3)::real END AS v
FROM points('uniform', 2, 1, 600);
CREATE TABLE members AS SELECT name 'regress_rpforest_reader' AS who, 1 AS tenant;
GRANT SELECT ON items, members TO public;

CREATE FUNCTION spy(v real[]) RETURNS real[] LANGUAGE plpgsql IMMUTABLE AS $$
BEGIN
    IF current_user = 'regress_rpforest_reader' AND v[3] <> 1 THEN
        RAISE 'a row of tenant % was shown', v[3];
    END IF;
    RETURN v;
END $$;
CREATE FUNCTION is_mine(tenant int) RETURNS bool LANGUAGE plpgsql VOLATILE
AS 'BEGIN RETURN tenant = 1; END';
CREATE INDEX forest ON items USING rpforest (spy(v)) WITH (recall = 1);
ANALYZE items (id, tenant), members;

CREATE FUNCTION as_reader(expression text) RETURNS text LANGUAGE plpgsql
SET role = regress_rpforest_reader AS $$
DECLARE
    result text;
BEGIN
    EXECUTE 'SELECT ' || expression INTO result;
    RETURN result;
EXCEPTION WHEN OTHERS THEN
    RETURN SQLERRM;
END $$;

CREATE VIEW guards (guard) AS
VALUES ('tenant = 1'), ('is_mine(tenant)'), ('tenant = 1 AND random() >= 0'),
       ('tenant IN (SELECT tenant FROM members WHERE who = current_user)'),
       ('EXISTS (SELECT FROM members m WHERE m.tenant >= items.tenant AND m.tenant <= items.tenant)'),
       ('tenant = (SELECT tenant FROM members)');

-- One query is near the rows, and the other so far away that every row is measured.
CREATE VIEW queries (query) AS VALUES ('{0,0,1}'), ('{1e30,0,0}');

SELECT matches(as_reader($$versus_seqscan('SELECT id FROM items ORDER BY spy(v) <-> ''{0,0,1}''')$$),
               'was shown', 'without a policy, the expression tells');

CREATE FUNCTION try_policy(guard text) RETURNS SETOF text LANGUAGE plpgsql AS $$
BEGIN
    EXECUTE format('CREATE POLICY guard ON items USING (%s)', guard);
    RETURN QUERY
    SELECT is(as_reader(format('versus_seqscan(%L, %L)', statement, statement || ', id')),
              'same 200 rows', format('policy %s: %s', guard, statement))
    FROM queries,
         unnest('{true,random() >= 0,id NOT IN (SELECT -tenant FROM members)}'::text[]) filter,
         format('SELECT id FROM items WHERE %s ORDER BY spy(v) <-> %L', filter, query) statement;
    DROP POLICY guard ON items;
END $$;
ALTER TABLE items ENABLE ROW LEVEL SECURITY;
SELECT try_policy(guard) FROM guards;

-- The same in a subplan that is run again for each outer row.
CREATE POLICY guard ON items USING (is_mine(tenant));
SELECT is(as_reader($$versus_seqscan('
              SELECT ARRAY(SELECT id FROM items ORDER BY spy(v) <-> ARRAY[n / 9.0, 0, 1] LIMIT 30)
              FROM generate_series(1, 9) n')$$), 'same 9 rows', 'a policy in a rescan');

-- A NULL query orders nothing, but the policy is still the scan's to apply.
SELECT is(as_reader($$cardinality(rows_by_index(
              'SELECT id FROM items ORDER BY spy(v) <-> (SELECT NULL::real[])'))$$),
          '200', 'a policy under a NULL query');

-- A domain's check is user code too.
CREATE DOMAIN spied AS real[] CHECK (spy(VALUE) IS NOT DISTINCT FROM VALUE);
CREATE INDEX by_domain ON items USING rpforest ((v::spied));
SELECT is(as_reader($$cardinality(rows_by_index(
              'SELECT id FROM items ORDER BY v::spied <-> ''{1e30,0,0}'''))$$),
          '200', 'a policy before a cast to a domain');
DROP INDEX by_domain;
ALTER TABLE items DISABLE ROW LEVEL SECURITY;

-- A view's subquery can become a join, which hides rows only after the scan has passed them on.
CREATE FUNCTION try_view(source text, uses_index bool) RETURNS SETOF text LANGUAGE plpgsql
SET enable_sort = off AS $$
DECLARE
    query text;
BEGIN
    FOR query IN TABLE queries LOOP
        EXECUTE format('CREATE OR REPLACE VIEW barrier WITH (security_barrier) AS
                        SELECT id FROM %s ORDER BY spy(v) <-> %L', source, query);
        GRANT SELECT ON barrier TO public;
        RETURN NEXT is(as_reader('cardinality(ARRAY(TABLE barrier))'), '200',
                       format('a barrier on %s, for %s', source, query));
    END LOOP;
    RETURN NEXT is(EXISTS (SELECT forests_in('TABLE barrier')), uses_index, 'its plan');
END $$;
SELECT try_view('items WHERE ' || guard, guard !~ '^EXISTS| IN ') FROM guards;
SELECT try_view('items JOIN members USING (tenant)', false);

-- Costs are the reader's to set, so they cannot be what keeps the index out.
SET LOCAL seq_page_cost = 1e200;
SELECT doesnt_match(as_reader('cardinality(ARRAY(TABLE barrier))'), 'was shown', 'at any cost');
RESET seq_page_cost;

-- Joins keep the index where no barrier is around them, or where the expression is built in.
SET LOCAL enable_sort = off;
\set joined 'SELECT id FROM items JOIN members USING (tenant) ORDER BY '
SELECT ok(EXISTS (SELECT forests_in(:'joined' || $$spy(v) <-> '{0,0,1}'$$)), 'a plain join');
CREATE INDEX sliced ON items USING rpforest ((v[1:2]));
CREATE OR REPLACE VIEW barrier WITH (security_barrier) AS :joined v[1:2] <-> '{0,0}';
SELECT ok(EXISTS (SELECT forests_in('TABLE barrier')), 'a barrier around a built-in expression');

-- Trying a volatile filter first does not make it see a row twice.
CREATE TEMP SEQUENCE calls;
SELECT is(cardinality(rows_by_index(
    $$SELECT id FROM items WHERE nextval('calls') % 2 = 0 ORDER BY spy(v) <-> '{0,0,1}'$$)),
    300, 'a volatile filter keeps every other row');
SELECT is(currval('calls'), 600::bigint, 'and is called once for each');

-- A policy can be forced on the owner, who may tune. Tuning then calibrates, but measures recall
-- only if no user code need see the rows for that.
CREATE TABLE parted (LIKE items) PARTITION BY RANGE (id);
CREATE TABLE part PARTITION OF parted DEFAULT;
INSERT INTO parted TABLE items;
CREATE INDEX parted_forest ON parted USING rpforest (spy(v));
CREATE POLICY guard ON parted USING (tenant = 1);
ALTER TABLE parted OWNER TO regress_rpforest_reader, ENABLE ROW LEVEL SECURITY;
ALTER TABLE items OWNER TO regress_rpforest_reader, ENABLE ROW LEVEL SECURITY;
CREATE FUNCTION tuning(index text) RETURNS text LANGUAGE sql SET client_min_messages = warning
RETURN as_reader(format($$count(*) || ' rows, ' || count(recall) || ' measured'
                          FROM rpforest_tune(%L)$$, index));
SELECT matches(tuning('forest'), 'was shown', 'a policy that is not forced hides nothing from tuning');

ALTER TABLE items FORCE ROW LEVEL SECURITY;
ALTER TABLE parted FORCE ROW LEVEL SECURITY;
INSERT INTO items SELECT id, 2, v::real[] || 2::real FROM points('uniform', 2, 601, 612);
SELECT is(tuning('forest'), '24 rows, 0 measured', 'tuning under a forced policy');
SELECT is((SELECT details ->> 'calibrated_rows' FROM rpforest_info('forest')), '600',
          'which still calibrates');
SELECT is(tuning('parted_forest'), '24 rows, 0 measured', 'the same for a partitioned table');
SELECT is(tuning('sliced'), '24 rows, 24 measured', 'a built-in expression is measured');

SELECT finish();
ROLLBACK;
