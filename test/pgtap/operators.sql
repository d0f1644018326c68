-- The operators' values.
BEGIN;
SELECT no_plan();

CREATE FUNCTION distance(type text, op text, a float8[], b float8[]) RETURNS float8
LANGUAGE plpgsql AS $$
DECLARE
    result float8;
BEGIN
    EXECUTE format('SELECT $1::%1$s %2$s $2::%1$s', type, op) INTO result USING a, b;
    RETURN result;
END $$;

SELECT is(distance(type, op, a::float8[], b::float8[]), wanted::float8,
          format('%s %s %s as %s', a, op, b, type))
FROM (VALUES ('{1,2}', '<->', '{4,6}', '5'),
             ('{1,2}', '<->', '{1,2}', '0'),
             ('{-3}', '<->', '{4}', '7'),
             ('[0:1]={1,2}', '<->', '[7:8]={4,6}', '5'),
             ('{1,0}', '<=>', '{0,2}', '1'),
             ('{3,4}', '<=>', '{6,8}', '0'),
             ('{3,4}', '<=>', '{-3,-4}', '2'),
             ('{0,0}', '<=>', '{1,2}', 'NaN'),
             ('{1,2}', '<=>', '{0,-0}', 'NaN'),
             ('{0,0}', '<=>', '{0,0}', 'NaN'),
             ('{1,2}', '<#>', '{3,4}', '-11'),
             ('{1,2}', '<#>', '{-3,-4}', '11'),
             ('{1,2}', '<#>', '{0,0}', '0'),
             (NULL, '<->', '{1}', NULL),
             ('{1}', '<=>', NULL, NULL),
             (NULL, '<#>', NULL, NULL)) cases (a, op, b, wanted)
JOIN classes USING (op);

-- Beside sums in numeric. The elements are multiples of 1/1024, which every type holds exactly.
CREATE TABLE sums AS
SELECT n, array_agg(x ORDER BY axis)::float8[] AS a, array_agg(y ORDER BY axis)::float8[] AS b,
       sqrt(sum((x - y) * (x - y))) AS l2, 1 - sum(x * y) / sqrt(sum(x * x) * sum(y * y)) AS cosine,
       -sum(x * y) AS ip
FROM (SELECT generate_series(1, 70) UNION ALL VALUES (127), (129), (1000), (16000)) lengths (n),
     generate_series(1, n) axis,
     LATERAL (SELECT ceil(4096 * uniform(1, n, axis))::numeric / 1024,
                     (floor(2048 * uniform(2, n, axis))::numeric - 512.5) / 512) e (x, y)
GROUP BY n;

SELECT cmp_ok(max(abs(distance(type, op, a, b) - wanted) / greatest(abs(wanted), 1)), '<',
              CASE type WHEN 'real[]' THEN 1e-6 ELSE 1e-14 END::float8, opclass || ' is accurate')
FROM classes, sums,
     LATERAL (SELECT CASE op WHEN '<->' THEN l2 WHEN '<=>' THEN cosine ELSE ip END) w (wanted)
GROUP BY type, opclass;

-- The planner may swap the sides, which must not change one bit.
SELECT ok(bool_and(distance(type, op, a, b) = distance(type, op, b, a)), opclass || ' is symmetric')
FROM classes, generate_series(1, 100) n, vec('uniform', n, 1) a, vec('mixed norms', n, 2) b
GROUP BY opclass;

SELECT ok(bool_and(distance(type, '<=>', v, scaled(v, factor)) BETWEEN 0 AND 2),
          'rounding keeps the cosine distance of ' || type || ' within 0 to 2')
FROM unnest('{real[],float8[]}'::text[]) type, points('uniform', 7, 1, 100),
     unnest('{1,3,-3}'::float8[]) factor
GROUP BY type;

-- A distance that float8 can hold is not lost because the squares are out of range.
SELECT cmp_ok(abs(distance(type, op, scaled('{3,4}', factor), scaled('{-3,4}', factor))
                  / CASE op WHEN '<->' THEN 6 * factor ELSE 0.72 END - 1), '<', 1e-6::float8,
              format('%s at %s', opclass, factor))
FROM classes,
     unnest(CASE type WHEN 'real[]' THEN '{1e30,1e-30}' ELSE '{1e200,1e-200}' END::float8[]) factor
WHERE op <> '<#>';
SELECT cmp_ok(abs(('{1e30}'::real[] <#> '{1e30}') / -1e60 - 1), '<', 1e-6::float8,
              'an inner product of real[] can exceed the range of real');

SELECT is('{0.1}'::real[] <-> '{0.1}'::float8[], 0::float8, 'real[] on the left rounds the right');
SELECT is('{0.1}'::float8[] <-> '{0.1}'::real[], 0.1::real - 0.1::float8,
          'float8[] on the left keeps its precision');

SELECT results_eq(format($$SELECT '{1,2}'::%s %s '{4,6}'::%s$$, type, op, query_type),
                  ARRAY[distance(type, op, '{1,2}', '{4,6}')],
                  format('%s %s %s', type, op, query_type))
FROM classes, unnest('{real[],float8[],numeric[],smallint[],int[],bigint[]}'::text[]) query_type;
SELECT is('{1}'::real[] <-> NULL::int[], NULL, 'NULL passes through a cross-type operator');

SELECT finish();
ROLLBACK;
