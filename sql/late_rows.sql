-- Rows that a scan finds too late for their place: sorted in under a LIMIT, and elsewhere last or
-- left out. A low recall makes many of them.
SET max_parallel_workers_per_gather = 0;
CALL make_items('uniform', 24, 3000);
CALL make_forest('leaf_size = 40, recall = 0.5');
SET enable_sort = off;

CREATE TEMP TABLE asks AS
SELECT v::real[] AS q, (SELECT (i.v <-> p.v) + 0 FROM items i ORDER BY 1 OFFSET 50 LIMIT 1) AS cut
FROM points('uniform', 24, -20, -1) p;

CREATE FUNCTION pg_temp.is_sorted(d float8[]) RETURNS bool LANGUAGE sql
RETURN d = ARRAY(SELECT unnest(d) ORDER BY 1);

-- Over all the queries: how many answers are out of order, and the rows that they have together.
CREATE FUNCTION pg_temp.answers(query text, OUT unsorted bigint, OUT returned bigint) LANGUAGE plpgsql AS $$
DECLARE
    statement text := format('SELECT count(*) FILTER (WHERE NOT pg_temp.is_sorted(d)), sum(cardinality(d))
                              FROM asks, LATERAL (SELECT ARRAY(%s) OFFSET 0) answer (d)', query);
BEGIN
    PERFORM require_forest(statement);
    EXECUTE statement INTO unsorted, returned;
END $$;

-- Read to its end, every scan has late rows, and none is lost.
SELECT * FROM pg_temp.answers('SELECT v <-> q FROM items ORDER BY 1');

-- Under a LIMIT that reaches them, whatever keeps it from being filled before that.
CREATE FUNCTION pg_temp.volatile(passes bool) RETURNS bool LANGUAGE plpgsql VOLATILE
AS 'BEGIN RETURN passes; END';
SELECT tail, (pg_temp.answers('SELECT v <-> q AS d FROM items ' || tail)).*
FROM unnest(ARRAY['ORDER BY d LIMIT 2999', 'ORDER BY d LIMIT 9 OFFSET 2990', 'ORDER BY d LIMIT 5000',
                  'ORDER BY d FETCH FIRST 2999 ROWS WITH TIES', 'ORDER BY d LIMIT 2999 FOR UPDATE',
                  'WHERE id % 10 <> 0 ORDER BY d LIMIT 2699',
                  'WHERE pg_temp.volatile(id % 10 <> 0) ORDER BY d LIMIT 2699',
                  'WHERE id NOT IN (SELECT generate_series(1, 300)) ORDER BY d LIMIT 2699',
                  'WHERE (v <-> q) ^ 2 < cut ^ 2 ORDER BY d LIMIT 100']) tail;

-- A join that looks up one row for each, as LangChain's does, leaves the scan under the LIMIT.
CREATE TEMP TABLE collections AS SELECT 1 AS collection;
ALTER TABLE collections ADD PRIMARY KEY (collection);
SELECT * FROM pg_temp.answers('SELECT v <-> q FROM items JOIN collections ON collection = sign(id)::int
                               ORDER BY 1 LIMIT 2999');

-- The same with a cut-off, which ends the scan, and for a radius search.
SELECT tail, unsorted, within(returned, 500, 1000) AS returned
FROM unnest(ARRAY['LIMIT 100', '']) tail,
     pg_temp.answers('SELECT v <-> q AS d FROM items WHERE v <-> q < cut ORDER BY d ' || tail);

-- A window function ranks them rightly.
SELECT versus_seqscan(format('SELECT id, rank() OVER (ORDER BY %1$s) FROM items ORDER BY %1$s LIMIT 3000',
                             distance_to(vec('uniform', 24, -1))));

-- Dead rows do not count towards the LIMIT, and NULLs still come last.
BEGIN;
DELETE FROM items WHERE id <= 1000;
INSERT INTO items SELECT -i, NULL FROM generate_series(1, 5) i;
SELECT * FROM pg_temp.answers('SELECT v <-> q FROM items ORDER BY 1 LIMIT 2003');
ROLLBACK;

-- strict_order leaves late rows out, except under a LIMIT.
SET rpforest.strict_order = on;
SELECT unsorted, within(returned, 30000, 59999) AS returned
FROM pg_temp.answers('SELECT v <-> q FROM items ORDER BY 1');
SELECT * FROM pg_temp.answers('SELECT v <-> q FROM items ORDER BY 1 LIMIT 3000');
RESET rpforest.strict_order;

-- A LIMIT above the partitions holds for each.
CREATE TEMP TABLE halves (LIKE items) PARTITION BY HASH (id);
CREATE TEMP TABLE half_0 PARTITION OF halves FOR VALUES WITH (MODULUS 2, REMAINDER 0);
CREATE TEMP TABLE half_1 PARTITION OF halves FOR VALUES WITH (MODULUS 2, REMAINDER 1);
INSERT INTO halves TABLE items;
CREATE INDEX ON halves USING rpforest (v) WITH (leaf_size = 40, recall = 0.5);
SELECT * FROM pg_temp.answers('SELECT v <-> q FROM halves ORDER BY 1 LIMIT 2999');
