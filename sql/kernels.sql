-- Every set of kernels that this CPU has gives the same operator values and the same exact scans,
-- and reads the indexes of every other. Only failures are listed, since CPUs differ.
LOAD 'rpforest'; -- until then, any value would be accepted
CREATE TEMP TABLE kernel_sets AS
SELECT kernels FROM unnest('{portable,avx2,avx512,neon}'::text[]) kernels
WHERE outcome(format('SET LOCAL rpforest.kernels = %s', kernels)) = 'ok';

-- No CPU has both AVX2 and NEON.
SELECT count(*) FILTER (WHERE kernels = 'portable') AS portable, within(count(*), 1, 3)
FROM kernel_sets;

CREATE FUNCTION under(kernels text, expression text) RETURNS text LANGUAGE plpgsql AS $$
DECLARE
    result text;
BEGIN
    PERFORM set_config('rpforest.kernels', kernels, true);
    EXECUTE 'SELECT ' || expression INTO result;
    RETURN result;
END $$;

-- The operators' values, bit for bit. The inputs are the same everywhere, so the digest is too.
CREATE TEMP TABLE pairs AS
SELECT n, vec('uniform', n, 1) AS a, vec('uniform', n, 2) AS b
FROM (SELECT generate_series(1, 140) UNION ALL VALUES (784), (1536), (16000)) lengths (n);

SELECT DISTINCT under(kernels, $$
    md5(string_agg(float8send(distance), '' ORDER BY n, position))
    FROM pairs,
         unnest(ARRAY[a <-> b, a <=> b, a <#> b, a::real[] <-> b, a::real[] <=> b, a::real[] <#> b])
         WITH ORDINALITY AS d (distance, position)$$) AS digest
FROM kernel_sets;

-- An index that one set has built and grown is searched with each.
CREATE FUNCTION try_kernels(writer text, dimensions int, op text, opclass text)
RETURNS TABLE (reader text, verdict text) LANGUAGE plpgsql AS $$
BEGIN
    PERFORM set_config('rpforest.kernels', writer, true);
    CALL make_items('clusters', dimensions, 0);
    INSERT INTO items SELECT id, v[:dimensions] FROM wide WHERE id <= 700;
    CALL make_forest('leaf_size = 40', opclass);
    INSERT INTO items SELECT id, v[:dimensions] FROM wide WHERE id > 700;
    CALL find_truth('clusters', dimensions, op, queries => 20);
    RETURN QUERY
    SELECT kernels, under(kernels, test) FROM kernel_sets,
           unnest(ARRAY[format('verify(%L)', distance_to(vec('clusters', dimensions, -1), op)),
                        $t$reaches(0.99, '{10}')$t$,
                        format($t$CASE kernels WHEN %L THEN 'ok' ELSE kernels END
                                  FROM rpforest_info('forest')$t$, kernels)]) test;
END $$;

CREATE TEMP TABLE wide AS SELECT id, v::real[] FROM points('clusters', 300, 1, 900);
SELECT dimensions, op, kernels AS writer, reader, verdict
FROM (VALUES (19, '<#>', 'float4_ip_ops'), (100, '<=>', 'float4_cosine_ops'),
             (300, '<->', 'float4_l2_ops')) data (dimensions, op, opclass),
     kernel_sets, try_kernels(kernels, dimensions, op, opclass)
WHERE verdict NOT IN ('ok', 'ok, 900 rows') OR verdict IS NULL;
