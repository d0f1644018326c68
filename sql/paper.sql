-- The paper's algorithms, and every combination of direction, tries and cut.

-- With probes = 1, the first rows of a scan are the union of the routed leaves, in exact order.
CREATE FUNCTION union_verdict(query real[], op text) RETURNS text LANGUAGE plpgsql AS $$
DECLARE
    distance text := distance_to(query, op);
    wanted text[] := rows_by_seqscan(format(
        'SELECT id FROM items WHERE ctid IN (SELECT row_id FROM rpforest_leaves(%L, %L::real[]))
         ORDER BY %s, ctid', 'forest', query, distance));
BEGIN
    IF cardinality(wanted) = 0 THEN
        RETURN 'FAILED: no routed leaves';
    END IF;
    RETURN compare_rows(rows_by_index(format('SELECT id FROM items ORDER BY %s LIMIT %s',
                                             distance, cardinality(wanted))), wanted);
END $$;

CREATE FUNCTION union_verdicts(op text DEFAULT '<->') RETURNS text LANGUAGE sql
RETURN coalesce((SELECT verdict FROM points('clusters', 8, -4, 3), union_verdict(v::real[], op) verdict
                 WHERE verdict NOT LIKE 'same%' LIMIT 1), 'ok');

-- Each tree holds each row once, in a leaf that is not too large.
CREATE FUNCTION leaves_verdict(trees int, leaf_size int) RETURNS text LANGUAGE plpgsql AS $$
DECLARE
    largest bigint := (SELECT max(size) FROM leaves());
    misplaced bigint := (
        SELECT count(*)
        FROM (SELECT ctid FROM items) i
        FULL JOIN (SELECT row_id, count(*) AS copies, count(DISTINCT tree) AS in_trees
                   FROM rpforest_leaves('forest') GROUP BY row_id) l ON row_id = ctid
        WHERE (ctid IS NOT NULL AND copies = trees AND in_trees = trees) IS NOT TRUE);
BEGIN
    RETURN CASE WHEN misplaced > 0 THEN format('FAILED: %s rows are misplaced', misplaced)
                ELSE within(largest, 2, leaf_size) END;
END $$;

CREATE FUNCTION try_options(options text)
RETURNS TABLE (stage text, leaves text, routed_union text, scan text) LANGUAGE plpgsql AS $$
BEGIN
    CALL make_items('clusters', 8, 300);
    CALL make_forest('trees = 3, leaf_size = 12, probes = 1, ' || options);
    FOREACH stage IN ARRAY '{built,grown}'::text[] LOOP
        IF stage = 'grown' THEN
            INSERT INTO items SELECT * FROM points('clusters', 8, 301, 800);
        END IF;
        leaves := leaves_verdict(3, 12);
        routed_union := union_verdicts();
        scan := verify(distance_to(vec('clusters', 8, -1)));
        RETURN NEXT;
    END LOOP;
END $$;

SELECT direction, cut, tries, verdicts.*
FROM unnest('{random,refined}'::text[]) direction, unnest('{uniform,median,balanced}'::text[]) cut,
     unnest('{1,5}'::int[]) tries,
     try_options(format('direction = %s, cut = %s, tries = %s', direction, cut, tries)) verdicts
ORDER BY direction, cut, tries, stage;

-- The ends of each range.
CALL make_items('clusters', 8, 100);
CALL make_forest('trees = 256, leaf_size = 2, direction = random, cut = uniform, probes = 1');
INSERT INTO items SELECT * FROM points('clusters', 8, 101, 120);
SELECT leaves_verdict(256, 2), union_verdicts();
CALL make_forest('trees = 1, leaf_size = 2, tries = 1000, probes = 1');
SELECT leaves_verdict(1, 2), union_verdicts();

-- The other distances.
CALL make_items('clusters', 8, 1000);
CALL make_forest('trees = 4, leaf_size = 20, probes = 1', 'float4_cosine_ops');
SELECT union_verdicts('<=>');
CALL make_forest('trees = 4, leaf_size = 20, probes = 1', 'float4_ip_ops');
SELECT union_verdicts('<#>');

-- A query is routed to one leaf of each tree, and a row to its own leaves.
CALL make_forest('trees = 4, leaf_size = 20, direction = random, cut = uniform');
SELECT count(*) FILTER (WHERE routed.leaves > 4) AS too_many,
       within(avg(own), 3.96, 4) AS own_leaves
FROM items, LATERAL (SELECT count(DISTINCT (tree, leaf)), count(*) FILTER (WHERE row_id = items.ctid)
                     FROM rpforest_leaves('forest', v)) routed (leaves, own);

-- A median cut halves, so 1,024 rows make 64 leaves of 16 at one depth. A balanced cut leaves a
-- fifth on each side. A uniform cut makes a deep, lopsided tree.
CALL make_items('clusters', 8, 1024);
CALL make_forest('trees = 4, leaf_size = 20, direction = random, cut = median');
SELECT size, count(*) / 4 AS leaves, count(DISTINCT depth) AS depths FROM leaves() GROUP BY size;
SELECT max(depth) AS median_depth FROM leaves() \gset
CALL make_forest('trees = 4, leaf_size = 20, direction = random, cut = balanced');
SELECT within(min(size), 4, 20) FROM leaves();
CALL make_forest('trees = 4, leaf_size = 20, direction = random, cut = uniform');
SELECT min(size), within(max(depth) - :median_depth, 5, 100) FROM leaves();

-- Geometric spacing makes a uniform cut peel off a row or two at a time.
CALL make_items('uniform', 1, 0, 'float8[]');
INSERT INTO items SELECT id, ARRAY[2::float8 ^ id] FROM generate_series(1, 100) id;
CALL make_forest('trees = 2, leaf_size = 2, direction = random, cut = uniform');
SELECT within(max(depth), 25, 100), verify($$v <-> '{1000}'$$) FROM leaves();

-- More tries find the wide axis of stretched data, and so cut across it: a leaf spans less of it.
CREATE FUNCTION leaf_width(options text) RETURNS float8 LANGUAGE plpgsql AS $$
BEGIN
    CALL make_forest('trees = 8, leaf_size = 100, cut = median, ' || options);
    RETURN (SELECT avg(width) FROM (SELECT stddev(v[1]) FROM rpforest_leaves('forest')
                                    JOIN items ON ctid = row_id GROUP BY tree, leaf) l (width));
END $$;

CALL make_items('uniform', 32, 800);
UPDATE items SET v[1] = 3 * v[1];
SELECT leaf_width('direction = random') AS one_try \gset
SELECT within(leaf_width('direction = random, tries = 50') / :one_try, 0, 0.85) AS many_tries,
       within(leaf_width('direction = refined') / :one_try, 0, 0.85) AS refined;

-- More trees, or more probes, miss fewer neighbours.
CREATE FUNCTION missing_rate(trees int, probes int) RETURNS float8 LANGUAGE plpgsql AS $$
BEGIN
    CALL make_forest(format('trees = %s, probes = %s, leaf_size = 20, direction = random,
                             cut = uniform', trees, probes));
    RETURN (SELECT missing_rate FROM rpforest_accuracy('forest', k => 5));
END $$;

CALL make_items('uniform', 8, 1000);
SELECT missing_rate(1, 1) > missing_rate(10, 1) AND missing_rate(10, 1) > missing_rate(40, 1) AS trees,
       missing_rate(5, 1) > missing_rate(5, 3) AND missing_rate(5, 3) > missing_rate(5, 9) AS probes;
