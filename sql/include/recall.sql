-- Recall on `items`, measured with held-out queries against a sequential scan.

CREATE TABLE truth (query float8[], op text, filter text, distances float8[]);

-- The distances of the k rows nearest to truth.query, as SQL. The inner SELECT casts the query
-- once, and not for every row.
CREATE FUNCTION search_sql(k int) RETURNS text LANGUAGE sql
RETURN (SELECT format('ARRAY(SELECT v %s (SELECT truth.query::%s) FROM items WHERE %s
                             ORDER BY 1 LIMIT %s)', op, atttypid::regtype, filter, k)
        FROM truth, pg_attribute WHERE attrelid = to_regclass('items') AND attname = 'v' LIMIT 1);

CREATE PROCEDURE answer_queries(k int DEFAULT 100) LANGUAGE plpgsql SET enable_indexscan = off AS $$
BEGIN
    EXECUTE 'UPDATE truth SET distances = ' || search_sql(k);
END $$;

CREATE PROCEDURE find_truth(kind text, dimensions int, op text DEFAULT '<->',
                            filter text DEFAULT 'true', queries int DEFAULT 200)
LANGUAGE plpgsql AS $$
BEGIN
    TRUNCATE truth;
    INSERT INTO truth SELECT v, op, filter FROM points(kind, dimensions, -queries, -1);
    CALL answer_queries();
END $$;

-- A row counts when it is no farther than the true k-th neighbour, so ties do not matter.
CREATE FUNCTION measure_recall(k int, OUT recall float8, OUT standard_error float8, OUT filled bool)
LANGUAGE plpgsql SET enable_seqscan = off SET enable_sort = off AS $$
DECLARE
    statement text := format($sql$
        WITH answers AS MATERIALIZED (
            SELECT %s AS found, distances, least(%s, cardinality(distances)) AS k FROM truth)
        SELECT avg(share), stddev(share) / sqrt(count(*)), bool_and(cardinality(found) = k)
        FROM answers,
             LATERAL (SELECT count(*)::float8 / k FROM unnest(found) d
                      WHERE d <= distances[k]) s (share)$sql$, search_sql(k), k);
BEGIN
    PERFORM require_forest(statement);
    EXECUTE statement INTO recall, standard_error, filled;
END $$;

-- Whether the current settings reach `target` at each k, less the promised tolerance and the
-- sampling error. Three standard errors, because the suites make hundreds of such comparisons.
CREATE FUNCTION reaches(target float8, ks int[] DEFAULT '{1,10,100}', tolerance float8 DEFAULT 0.01)
RETURNS text LANGUAGE sql
RETURN coalesce(
    (SELECT 'FAILED: ' || string_agg(format('%s%s at k = %s', round(recall::numeric, 3),
                                            CASE WHEN NOT filled THEN ' and short' END, k), ', ')
     FROM unnest(ks) k, measure_recall(k)
     WHERE (filled AND recall >= target - tolerance - 3 * standard_error) IS NOT TRUE),
    'ok');

-- Asks for each of three levels through the setting.
CREATE FUNCTION recall_as_asked(ks int[] DEFAULT '{1,10,100}', tolerance float8 DEFAULT 0.01)
RETURNS TABLE (target float8, verdict text) LANGUAGE plpgsql AS $$
BEGIN
    FOREACH target IN ARRAY '{0.9,0.95,0.99}'::float8[] LOOP
        PERFORM set_config('rpforest.recall', target::text, true);
        verdict := reaches(target, ks, tolerance);
        RETURN NEXT;
    END LOOP;
    PERFORM set_config('rpforest.recall', '0', true);
END $$;

-- Fill and index `items`, and ask for the three levels.
CREATE FUNCTION try_recall(kind text, dimensions int, class text, routing text DEFAULT 'cuts')
RETURNS TABLE (target float8, verdict text) LANGUAGE plpgsql AS $$
DECLARE
    c classes := (SELECT classes FROM classes WHERE opclass = class);
BEGIN
    CALL make_items(kind, dimensions, 4000, c.type);
    -- Small leaves give these few rows as many leaves as a large table has.
    CALL make_forest('leaf_size = 40, routing = ' || routing, class);
    CALL find_truth(kind, dimensions, c.op);
    RETURN QUERY SELECT * FROM recall_as_asked();
END $$;

CREATE FUNCTION search_pages(k int DEFAULT 10) RETURNS float8 LANGUAGE sql
RETURN pages_read(format('SELECT %s FROM truth', search_sql(k)));

-- A digest of the answers to every query of `truth`: equal settings give equal digests.
CREATE FUNCTION answers(k int DEFAULT 10) RETURNS text LANGUAGE sql
RETURN md5(rows_by_index(format('SELECT %s FROM truth', search_sql(k)))::text);
