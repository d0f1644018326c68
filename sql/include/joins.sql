-- rpforest_graph and rpforest_search on `items`, against a sequential scan.

-- What is wrong with the answers in the table `answers`, or NULL. Each of `wanted` queries must have
-- k visible rows, ranked by the operator's own distance and then by ctid.
CREATE FUNCTION answers_problem(k int, op text, wanted bigint) RETURNS text LANGUAGE plpgsql AS $$
DECLARE
    problem text;
BEGIN
    EXECUTE format($sql$
        SELECT CASE WHEN count(*) <> $1 * $2 OR count(DISTINCT (asker, neighbor)) <> count(*)
                         OR count(DISTINCT asker) <> $2
                    THEN format('%%s rows for %%s queries', count(*), count(DISTINCT asker))
                    WHEN NOT bool_and(is_right) THEN 'a wrong distance'
                    WHEN NOT bool_and(rank = place) THEN 'a wrong rank' END
        FROM (SELECT asker, neighbor, rank, distance IS NOT DISTINCT FROM (v %s asked) AS is_right,
                     row_number() OVER (PARTITION BY asker ORDER BY distance, neighbor) AS place
              FROM answers LEFT JOIN items ON items.ctid = neighbor) judged$sql$, op)
    INTO problem USING k, wanted;
    RETURN 'FAILED: ' || problem;
END $$;

-- Asks the queries of `truth` all at once.
CREATE FUNCTION search_reaches(target float8, k int, tolerance float8 DEFAULT 0.01) RETURNS text
LANGUAGE plpgsql SET client_min_messages = warning AS $$
BEGIN
    DROP TABLE IF EXISTS answers;
    EXECUTE format($sql$
        CREATE TEMP TABLE answers AS
        WITH numbered AS (SELECT row_number() OVER () AS asker, * FROM truth)
        SELECT asker, numbered.query::%s AS asked, distances[%2$s] AS farthest, neighbor, rank, distance
        FROM rpforest_search(forest(), ARRAY(SELECT query FROM numbered ORDER BY asker), %2$s) found
        JOIN numbered ON asker = found.query$sql$, (SELECT pg_typeof(v) FROM items LIMIT 1), k);
    RETURN coalesce(answers_problem(k, (SELECT min(op) FROM truth), (SELECT count(*) FROM truth)),
                    (SELECT within(avg(share), target - tolerance - 3 * stddev(share) / sqrt(count(*)), 1)
                     FROM (SELECT avg((distance <= farthest)::int) FROM answers GROUP BY asker) s (share)));
END $$;

-- The whole graph must be sound, and every 40th row is compared with its true neighbours. `pairs` is
-- what must hold of a source a and its neighbour b.
CREATE FUNCTION graph_reaches(target float8, k int, op text DEFAULT '<->', pairs text DEFAULT 'true')
RETURNS text LANGUAGE plpgsql SET client_min_messages = warning SET enable_indexscan = off AS $$
DECLARE
    sources bigint;
    strangers bigint;
    recall float8;
BEGIN
    DROP TABLE IF EXISTS answers;
    CREATE TEMP TABLE answers AS
    SELECT source AS asker, v AS asked, neighbor, rank, distance
    FROM rpforest_graph(forest(), k) LEFT JOIN items ON ctid = source;
    EXECUTE format($sql$
        SELECT (SELECT count(*) FROM items WHERE v %1$s v <> 'NaN'),
               (SELECT count(*) FROM answers JOIN items a ON a.ctid = asker JOIN items b ON b.ctid = neighbor
                WHERE a.id = b.id OR NOT (%2$s)),
               avg((distance <= farthest)::int)
        FROM (SELECT ctid AS asker, (SELECT b.v %1$s a.v FROM items b WHERE b.id <> a.id AND %2$s
                                     ORDER BY 1 OFFSET $1 - 1 LIMIT 1) AS farthest
              FROM items a WHERE hashint4(id) %% 40 = 0 OFFSET 0) sample
        JOIN answers USING (asker)$sql$, op, pairs)
    INTO sources, strangers, recall USING k;
    RETURN coalesce(answers_problem(k, op, sources),
                    CASE WHEN strangers > 0 THEN 'FAILED: a neighbour that cannot be one' END,
                    within(recall, target - 0.02, 1));
END $$;

CREATE FUNCTION buffers_of(query text) RETURNS float8 LANGUAGE sql
RETURN (SELECT (plan -> 'Shared Hit Blocks')::float8 + (plan -> 'Shared Read Blocks')::float8
        FROM plan_of(query, 'ANALYZE, BUFFERS, TIMING off') plan);

-- Whether the graph reads under this share of the buffers that a search for each row does.
CREATE FUNCTION graph_reads_under(share float8, op text DEFAULT '<->', pairs text DEFAULT 'true')
RETURNS text LANGUAGE sql
RETURN within(buffers_of('SELECT FROM rpforest_graph(forest(), 10)') / 20 / pages_read(format(
    'SELECT FROM items a, LATERAL (SELECT FROM items b WHERE %s ORDER BY b.v %s a.v LIMIT 10) near
     WHERE hashint4(a.id) %% 20 = 0', pairs, op)), 0, share);

CREATE FUNCTION graph_digest(k int) RETURNS text LANGUAGE sql
RETURN (SELECT md5(string_agg(edge::text, '' ORDER BY source, rank)) FROM rpforest_graph(forest(), k) edge);
