-- Comparing an index with a sequential scan. A verdict holds a measured figure only when it is
-- bad, so the expected files do not depend on the shape of the forest.

CREATE FUNCTION compare_rows(actual text[], wanted text[]) RETURNS text LANGUAGE sql
RETURN coalesce(
    (SELECT format('FAILED: row %s is %s, not %s', n, coalesce(a, 'absent'), coalesce(w, 'absent'))
     FROM unnest(actual, wanted) WITH ORDINALITY AS pairs (a, w, n)
     WHERE a IS DISTINCT FROM w ORDER BY n LIMIT 1),
    format('same %s rows', cardinality(actual)));

CREATE FUNCTION versus_seqscan(query text, reference text DEFAULT NULL) RETURNS text LANGUAGE sql
RETURN compare_rows(rows_by_index(query), rows_by_seqscan(coalesce(reference, query)));

CREATE FUNCTION within(figure float8, low float8, high float8) RETURNS text LANGUAGE sql
RETURN CASE WHEN figure BETWEEN low AND high THEN 'ok'
            ELSE format('FAILED: %s is outside %s to %s', figure, low, high) END;

CREATE TYPE hit AS (id int, distance float8);

-- What is wrong with the order of a complete scan, or NULL. Finite distances rise to the farthest
-- row, and only misses follow that; then come infinite distances, NaN and NULL.
CREATE FUNCTION order_problem(hits hit[]) RETURNS text LANGUAGE sql
BEGIN ATOMIC
    SELECT format('row %s has distance %s after %s', n, distance, previous)
    FROM (SELECT n, distance, class,
                 lag(distance) OVER scan AS previous, lag(class) OVER scan AS previous_class,
                 max(distance) FILTER (WHERE class = 0) OVER scan AS farthest_so_far,
                 max(distance) FILTER (WHERE class = 0) OVER () AS farthest
          FROM unnest(hits) WITH ORDINALITY AS h (id, distance, n),
               LATERAL (SELECT CASE WHEN distance IS NULL THEN 3 WHEN distance = 'NaN' THEN 2
                                    WHEN distance = 'Infinity' THEN 1 ELSE 0 END) c (class)
          WINDOW scan AS (ORDER BY n)) steps
    WHERE class < previous_class OR (distance < previous AND farthest_so_far < farthest)
    ORDER BY n LIMIT 1;
END;

CREATE FUNCTION exact_rows(query text) RETURNS text[] LANGUAGE plpgsql AS $$
DECLARE
    setting text := coalesce(current_setting('rpforest.recall', true), '0');
    found_rows text[];
BEGIN
    PERFORM set_config('rpforest.recall', '1', true);
    found_rows := rows_by_index(query);
    PERFORM set_config('rpforest.recall', setting, true);
    RETURN found_rows;
END $$;

-- Scans `source` (a table, perhaps with WHERE) to its end in order of `distance`. An exact scan
-- must equal a sequential scan with ties by heap position. A scan under the current settings must
-- return the same rows once each, in the promised order. The indexes must pass rpforest_check.
CREATE FUNCTION verify(distance text, source text DEFAULT 'items') RETURNS text LANGUAGE plpgsql
SET enable_seqscan = off SET enable_sort = off AS $$
DECLARE
    query text := format('SELECT id, %s FROM %s ORDER BY 2', distance, source);
    wanted text[] := rows_by_seqscan(query || ', ctid');
    scanned text[] := rows_by_index(query);
    exact text := compare_rows(exact_rows(query), wanted);
    complete text := compare_rows(ARRAY(SELECT unnest(scanned) ORDER BY 1),
                                  ARRAY(SELECT unnest(wanted) ORDER BY 1));
BEGIN
    RETURN coalesce(
        CASE WHEN exact LIKE 'FAILED%' THEN exact || ' (exact scan)' END,
        CASE WHEN complete LIKE 'FAILED%' THEN complete || ' (as sets)' END,
        'FAILED: ' || order_problem(scanned::hit[]),
        (SELECT format('FAILED: block %s: %s', block, problem)
         FROM forests_in(query) forest, rpforest_check(forest, heap => true) LIMIT 1),
        format('ok, %s rows', cardinality(wanted)));
END $$;

-- The distance from the column v to a constant, as SQL.
CREATE FUNCTION distance_to(query float8[], op text DEFAULT '<->') RETURNS text LANGUAGE sql
RETURN format('v %s %L', op, query);
