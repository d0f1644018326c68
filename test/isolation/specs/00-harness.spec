# The functions that the other specs and the TAP tests share.  A spec cannot
# include a file, so this one runs first and leaves them in the database; the
# TAP tests run its setup block.  Its own steps show that they can fail.
#
# They work on any table with the columns id and v and one rpforest index.  If
# the index has the integer columns tenant or lot, they put conditions on those.

setup
{
CREATE EXTENSION IF NOT EXISTS rpforest;

-- A repeatable number between 0 and 1.
CREATE FUNCTION noise(a bigint, b bigint) RETURNS float8
IMMUTABLE PARALLEL SAFE
RETURN (hashint8extended(a, b) & 16777215)::float8 / 16777216;

-- The nth vector of an endless supply, in sixteen overlapping clusters.
CREATE FUNCTION embedding(n bigint, dimensions int DEFAULT 8, shift float8 DEFAULT 0)
RETURNS real[] IMMUTABLE PARALLEL SAFE
RETURN ARRAY(SELECT (shift + noise(n & 15, -d) + noise(n, d) / 2)::real
             FROM generate_series(1, dimensions) d);

-- Tenant 0 has a third of the rows, and NULL a fifteenth.  Others have a fifth of
-- each thousand, and the rest five or six rows each.
CREATE FUNCTION tenant_of(id int) RETURNS int IMMUTABLE PARALLEL SAFE
RETURN CASE WHEN id % 3 = 0 THEN 0 WHEN id % 10 = 1 THEN NULL
            WHEN id % 10 > 6 THEN 1 + id / 1000 ELSE -1 - id / 14 END;

CREATE PROCEDURE add_tenants(tab regclass)
LANGUAGE plpgsql AS $$
BEGIN
    EXECUTE format('ALTER TABLE %s ADD tenant int GENERATED ALWAYS AS (tenant_of(id)) STORED,
                                   ADD lot int GENERATED ALWAYS AS (id %% 251) STORED', tab);
END $$;

CREATE FUNCTION forest_of(tab regclass) RETURNS regclass STABLE
RETURN (SELECT indexrelid
        FROM pg_index JOIN pg_class c ON c.oid = indexrelid JOIN pg_am a ON a.oid = relam
        WHERE indrelid = tab AND indisvalid AND amname = 'rpforest');

-- The expression that the table's index orders by, for a query that is not a row.
CREATE FUNCTION distance_sql(tab regclass, query int) RETURNS text
LANGUAGE plpgsql AS $$
DECLARE
    dimensions int;
BEGIN
    EXECUTE format('SELECT cardinality(v) FROM %s WHERE v IS NOT NULL LIMIT 1', tab)
        INTO dimensions;
    IF dimensions IS NULL THEN
        SELECT nullif(i.dimensions, 0) INTO dimensions FROM rpforest_info(forest_of(tab)) i;
    END IF;
    RETURN format('v %s %L',
        coalesce((SELECT min(oprname::text)
                  FROM pg_index
                  JOIN pg_opclass c ON c.oid = ANY (indclass)
                  JOIN pg_amop ON amopfamily = opcfamily AND amoppurpose = 'o'
                  JOIN pg_operator o ON o.oid = amopopr
                  WHERE indexrelid = forest_of(tab)), '<->'),
        embedding(-query, coalesce(dimensions, 8)));
END $$;

CREATE FUNCTION require_index_scan(tab regclass, statement text, has_condition bool DEFAULT false)
RETURNS text
LANGUAGE plpgsql AS $$
DECLARE
    plan jsonb;
BEGIN
    EXECUTE 'EXPLAIN (FORMAT JSON) ' || statement INTO plan;
    IF NOT jsonb_path_exists(plan, '$.** ? (@."Index Name" == $name && exists(@."Order By"))',
                             jsonb_build_object('name', forest_of(tab)::text)) THEN
        RAISE 'the plan has no ordered scan of an rpforest index on %', tab;
    END IF;
    IF has_condition AND NOT jsonb_path_exists(plan,
            '$.** ? (exists(@."Order By") && exists(@."Index Cond"))') THEN
        RAISE 'the index on % is given no condition', tab;
    END IF;
    RETURN statement;
END $$;

-- A single lot is rare enough for a search to turn to the roster.
CREATE FUNCTION conditions_for(tab regclass, query int) RETURNS SETOF text
LANGUAGE plpgsql AS $$
DECLARE
    columns name[] := ARRAY(SELECT attname FROM pg_attribute WHERE attrelid = forest_of(tab));
    tenants int[];
BEGIN
    RETURN NEXT 'true';
    IF 'tenant' = ANY (columns) THEN
        EXECUTE format('SELECT ARRAY(SELECT tenant FROM %s ORDER BY noise(id, $1) LIMIT 8)', tab)
            INTO tenants USING query;
        RETURN QUERY VALUES ('tenant = 0'), ('tenant IS NULL'),
                            (format('tenant = ANY (%L)', tenants || ARRAY[1, -1]));
    END IF;
    IF 'lot' = ANY (columns) THEN
        RETURN QUERY VALUES ('lot = 7'), ('lot > 150');
    END IF;
END $$;

CREATE FUNCTION compare_rows(returned bigint[], expected bigint[]) RETURNS SETOF text
LANGUAGE sql AS $$
    SELECT format('%s rows missing, such as %s', count(*), min(id))
    FROM (SELECT unnest(expected) EXCEPT ALL SELECT unnest(returned)) d(id) HAVING count(*) > 0
    UNION ALL
    SELECT format('%s rows repeated or not visible, such as %s', count(*), min(id))
    FROM (SELECT unnest(returned) EXCEPT ALL SELECT unnest(expected)) d(id) HAVING count(*) > 0
$$;

-- Read the index to its end in each mode, beside the heap in the same snapshot.
-- OFFSET 0 keeps the ordered aggregate from taking its order from the index.
CREATE FUNCTION scan_problems_where(tab regclass, query int, condition text) RETURNS SETOF text
SET enable_seqscan = off SET enable_sort = off SET jit = off
SET rpforest.recall = 0 SET rpforest.probes = 0
LANGUAGE plpgsql AS $$
DECLARE
    statement text := format(
        'SELECT * FROM (SELECT array_agg(id) AS returned, array_agg(d) AS returned_order
                        FROM (SELECT id, %1$s AS d FROM %2$s WHERE %3$s ORDER BY d) s) by_index,
                       (SELECT array_agg(id) AS expected, array_agg(d ORDER BY d) AS expected_order
                        FROM (SELECT id, %1$s AS d FROM %2$s WHERE %3$s OFFSET 0) s) by_heap',
        distance_sql(tab, query), tab, condition);
    mode record;
    scan record;
BEGIN
    FOR mode IN SELECT * FROM (VALUES ('exact', 1, 0), ('recall 0.9', 0.9, 0), ('one probe', 0, 1))
                              m(name, recall, probes) LOOP
        PERFORM set_config('rpforest.recall', mode.recall::text, true),
                set_config('rpforest.probes', mode.probes::text, true);
        EXECUTE require_index_scan(tab, statement, condition <> 'true') INTO scan;
        RETURN QUERY SELECT mode.name || ': ' || compare_rows(scan.returned, scan.expected);
        IF mode.name = 'exact' AND scan.returned_order IS DISTINCT FROM scan.expected_order THEN
            RETURN NEXT 'exact: not the order of a sequential scan';
        END IF;
    END LOOP;
END $$;

CREATE FUNCTION scan_problems(tab regclass, query int DEFAULT 1) RETURNS SETOF text
LANGUAGE sql AS $$
    SELECT concat_ws(', ', nullif(condition, 'true'), problem)
    FROM conditions_for(tab, query) condition, scan_problems_where(tab, query, condition) problem
$$;

-- "sound", or what is wrong with the table's index.
CREATE FUNCTION verdict(tab regclass, query int DEFAULT 1) RETURNS text
LANGUAGE sql AS $$
    SELECT coalesce(string_agg(problem, E'\n'), 'sound')
    FROM (SELECT scan_problems(tab, query)
          UNION ALL
          (SELECT format('block %s: %s', block, problem)
           FROM rpforest_check(forest_of(tab), heap => true) LIMIT 10)) p(problem)
$$;

-- Open a cursor on the index, and one on the heap to compare it with.  Under
-- READ COMMITTED nothing may commit during the call.  What has been fetched is
-- kept in a setting, because a standby has no temporary tables.
CREATE FUNCTION open_scan(tab regclass, recall float8, query int DEFAULT 1,
                          condition text DEFAULT 'true') RETURNS void
SET enable_seqscan = off SET enable_sort = off SET jit = off
LANGUAGE plpgsql AS $$
DECLARE
    by_index refcursor := 'by_index';
    by_heap refcursor := 'by_heap';
    statement text := format('SELECT id, %s AS d FROM %s WHERE %s',
                             distance_sql(tab, query), tab, condition);
BEGIN
    PERFORM set_config('rpforest.recall', recall::text, true),
            set_config('harness.fetched', '', true);
    OPEN by_index NO SCROLL FOR EXECUTE
        require_index_scan(tab, statement || ' ORDER BY d', condition <> 'true');
    OPEN by_heap NO SCROLL FOR EXECUTE
        format('SELECT array_agg(id ORDER BY d), array_agg(d ORDER BY d) FROM (%s OFFSET 0) s',
               statement);
END $$;

CREATE FUNCTION advance_scan(wanted int) RETURNS int
LANGUAGE plpgsql AS $$
DECLARE
    by_index refcursor := 'by_index';
    fetched bigint[] := string_to_array(current_setting('harness.fetched'), ',');
    item record;
    got int := 0;
BEGIN
    WHILE got < wanted LOOP
        FETCH by_index INTO item;
        EXIT WHEN NOT FOUND;
        fetched := fetched || item.id::bigint;
        got := got + 1;
    END LOOP;
    PERFORM set_config('harness.fetched', array_to_string(fetched, ','), true);
    RETURN got;
END $$;

-- Read the open cursor to its end: "sound", or how it differed from the heap.
CREATE FUNCTION finish_scan() RETURNS text
LANGUAGE plpgsql AS $$
DECLARE
    by_index refcursor := 'by_index';
    by_heap refcursor := 'by_heap';
    returned bigint[];
    expected bigint[];
    distances float8[];
    problems text;
BEGIN
    PERFORM advance_scan(2147483647);
    returned := string_to_array(current_setting('harness.fetched'), ',');
    FETCH by_heap INTO expected, distances;
    CLOSE by_index;
    CLOSE by_heap;
    SELECT string_agg(p, E'\n') INTO problems FROM compare_rows(returned, expected) p;
    IF problems IS NULL AND current_setting('rpforest.recall')::float8 = 1 AND distances <>
        ARRAY(SELECT d FROM unnest(returned) WITH ORDINALITY r(id, place)
              JOIN unnest(expected, distances) e(id, d) USING (id) ORDER BY place) THEN
        RETURN 'not the order of a sequential scan';
    END IF;
    RETURN coalesce(problems, 'sound');
END $$;
}

session s
setup
{
  CREATE TEMP TABLE items AS SELECT id, embedding(id) AS v FROM generate_series(1, 100) id;
}
step without_index	{ SELECT verdict('items'); }
step build			{ CREATE INDEX ON items USING rpforest (v); }
step with_index		{ SELECT verdict('items'); }
step wrong_rows		{ SELECT compare_rows(ARRAY[1, 2, 2, 5], ARRAY[1, 2, 3]); }
step row_taken_from_cursor
{
  BEGIN;
  SELECT open_scan('items', 1);
  MOVE 1 IN by_index;
  SELECT finish_scan() LIKE '1 rows missing%' AS noticed;
  COMMIT;
}

permutation without_index build with_index wrong_rows row_taken_from_cursor
