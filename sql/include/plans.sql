-- Reading plans, and running a query under a plan that is known.

CREATE FUNCTION plan_of(query text, options text DEFAULT 'COSTS off') RETURNS jsonb
LANGUAGE plpgsql AS $$
DECLARE
    plan jsonb;
BEGIN
    EXECUTE format('EXPLAIN (FORMAT json, %s) %s', options, query) INTO plan;
    RETURN plan -> 0 -> 'Plan';
END $$;

CREATE FUNCTION plan_nodes(query text, options text DEFAULT 'COSTS off') RETURNS SETOF jsonb
LANGUAGE sql
RETURN jsonb_path_query(plan_of(query, options), 'strict $.** ? (exists(@."Node Type"))');

-- The rpforest indexes that a query's plan scans.
CREATE FUNCTION forests_in(query text) RETURNS SETOF regclass LANGUAGE sql
BEGIN ATOMIC
    SELECT DISTINCT c.oid::regclass
    FROM plan_nodes(query) node
    JOIN pg_class c ON c.relname = node ->> 'Index Name'
    JOIN pg_am am ON am.oid = c.relam AND am.amname = 'rpforest';
END;

-- How a plan reads and orders its tables, in words that are the same on every version.
CREATE FUNCTION access_path(query text) RETURNS text LANGUAGE sql
BEGIN ATOMIC
    SELECT string_agg(step, ', ' ORDER BY position)
    FROM plan_nodes(query) WITH ORDINALITY AS nodes (node, position),
         coalesce('index ' || (node ->> 'Index Name'),
                  CASE node ->> 'Node Type'
                      WHEN 'Seq Scan' THEN 'table ' || (node ->> 'Relation Name')
                      WHEN 'Sort' THEN 'sort'
                      WHEN 'Merge Append' THEN 'merge'
                      WHEN 'Gather' THEN 'gather'
                  END) step;
END;

CREATE FUNCTION require_forest(query text) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    IF NOT EXISTS (SELECT FROM forests_in(query)) THEN
        RAISE 'the plan does not use an rpforest index: %', access_path(query);
    END IF;
END $$;

-- A query's rows as text, in order, under the plan that the planner chooses.
CREATE FUNCTION rows_of(query text, expect_forest bool) RETURNS text[] LANGUAGE plpgsql AS $$
DECLARE
    statement text := format('SELECT ARRAY(SELECT result::text FROM (%s) result)', query);
    found_rows text[];
BEGIN
    IF expect_forest THEN
        PERFORM require_forest(statement);
    ELSIF EXISTS (SELECT FROM forests_in(statement)) THEN
        RAISE 'the reference uses an rpforest index';
    END IF;
    EXECUTE statement INTO found_rows;
    RETURN found_rows;
END $$;

CREATE FUNCTION rows_by_index(query text) RETURNS text[] LANGUAGE sql
SET enable_seqscan = off SET enable_sort = off
RETURN rows_of(query, true);

CREATE FUNCTION rows_by_seqscan(query text) RETURNS text[] LANGUAGE sql
SET enable_seqscan = on SET enable_sort = on SET enable_indexscan = off
RETURN rows_of(query, false);

-- Work counted in buffer accesses, which unlike time do not depend on the machine's load.
CREATE FUNCTION pages_read(query text) RETURNS bigint LANGUAGE plpgsql
SET enable_seqscan = off SET enable_sort = off AS $$
DECLARE
    plan jsonb := plan_of(query, 'ANALYZE, BUFFERS, TIMING off');
BEGIN
    PERFORM require_forest(query);
    RETURN (plan -> 'Shared Hit Blocks')::bigint + (plan -> 'Shared Read Blocks')::bigint;
END $$;

-- 'ok', or the SQLSTATE of the error that a statement raises.
CREATE FUNCTION outcome(statement text) RETURNS text LANGUAGE plpgsql AS $$
BEGIN
    EXECUTE statement;
    RETURN 'ok';
EXCEPTION WHEN OTHERS THEN
    RETURN SQLSTATE;
END $$;
