-- Generated data. Every value is a hash of its arguments, so it is the same in any order of
-- evaluation and on any server version. Rows have positive ids, held-out queries negative ones.

CREATE FUNCTION uniform(stream int, id int, axis int) RETURNS float8
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN ((hashint4extended(axis, hashint4extended(id, stream)) & 4503599627370495)::float8 + 0.5)
       / 4503599627370496;

CREATE FUNCTION normal(stream int, id int, axis int) RETURNS float8
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN sqrt(-2 * ln(uniform(stream, id, axis))) * cos(2 * pi() * uniform(-stream, id, axis));

-- A loop, because starting a query for each row would take most of the suites' time.
CREATE FUNCTION vec(kind text, dimensions int, id int) RETURNS float8[]
LANGUAGE plpgsql IMMUTABLE STRICT PARALLEL SAFE AS $$
DECLARE
    cluster int := floor(20 * uniform(1, id, 0));
    v float8[];
BEGIN
    FOR axis IN 1..dimensions LOOP
        v[axis] := CASE kind
            WHEN 'uniform' THEN 2 * uniform(3, id, axis) - 1
            WHEN 'clusters' THEN normal(4, cluster, axis) + 0.5 * normal(5, id, axis)
            WHEN 'tight clusters'
                THEN 100 * normal(4, cluster, axis) + 0.01 * normal(5, id, axis)
            -- Among 4,000 rows, groups of about 25 that are far apart.
            WHEN 'small clusters'
                THEN 100 * normal(4, abs(id) % 160, axis) + 0.01 * normal(5, id, axis)
            -- In two dimensions, 5,000 such points lie about 0.1 apart.
            WHEN 'near origin' THEN 7 * uniform(3, id, axis)
            WHEN 'large offset' THEN 7 * uniform(3, id, axis) + 1e6
            -- Norms from 0.1 to 100.
            WHEN 'mixed norms' THEN 10 ^ (3 * uniform(2, id, 0) - 1)
                                    * normal(5, id, axis) / sqrt(dimensions)
            -- Features in unlike units.
            WHEN 'unscaled' THEN 10::float8 ^ (axis % 6 - 2) * normal(5, id, axis)
            -- Few distinct values, so many copies and ties.
            WHEN 'lattice' THEN floor(5 * uniform(3, id, axis)) - 2
        END;
    END LOOP;
    RETURN v;
END $$;

CREATE FUNCTION points(kind text, dimensions int, first_id int, last_id int)
RETURNS TABLE (id int, v float8[]) LANGUAGE sql IMMUTABLE PARALLEL SAFE
BEGIN ATOMIC
    SELECT n, vec(kind, dimensions, n) FROM generate_series(first_id, last_id) n;
END;

CREATE FUNCTION scaled(v float8[], factor float8) RETURNS float8[]
LANGUAGE sql IMMUTABLE STRICT PARALLEL SAFE
RETURN ARRAY(SELECT x * factor FROM unnest(v) x);

-- a + factor * b.
CREATE FUNCTION moved(a float8[], factor float8, b float8[]) RETURNS float8[]
LANGUAGE plpgsql IMMUTABLE STRICT PARALLEL SAFE AS $$
BEGIN
    FOR axis IN 1..cardinality(a) LOOP
        a[axis] := a[axis] + factor * b[axis];
    END LOOP;
    RETURN a;
END $$;

-- Replaces the table `items`. Autovacuum is off so that only the test changes an index.
CREATE PROCEDURE make_items(kind text, dimensions int, row_count int, type text DEFAULT 'real[]')
LANGUAGE plpgsql SET client_min_messages = warning AS $$
BEGIN
    DROP TABLE IF EXISTS items CASCADE;
    EXECUTE format('CREATE TABLE items (id int, v %s, note text) WITH (autovacuum_enabled = off)',
                   type);
    INSERT INTO items SELECT * FROM points(kind, dimensions, 1, row_count);
    ANALYZE items (id, note);
END $$;

-- Replaces the index `forest` on items.
CREATE PROCEDURE make_forest(options text DEFAULT NULL, opclass text DEFAULT '')
LANGUAGE plpgsql SET client_min_messages = warning AS $$
BEGIN
    DROP INDEX IF EXISTS forest;
    EXECUTE format('CREATE INDEX forest ON items USING rpforest (v %s) %s',
                   opclass, 'WITH (' || options || ')');
END $$;

CREATE VIEW classes (type, op, opclass) AS
VALUES ('real[]', '<->', 'float4_l2_ops'), ('float8[]', '<->', 'float8_l2_ops'),
       ('real[]', '<=>', 'float4_cosine_ops'), ('float8[]', '<=>', 'float8_cosine_ops'),
       ('real[]', '<#>', 'float4_ip_ops'), ('float8[]', '<#>', 'float8_ip_ops');

-- For views and function bodies, where a constant would bind to an index that is later replaced.
CREATE FUNCTION forest() RETURNS regclass LANGUAGE sql STABLE RETURN to_regclass('forest');

CREATE FUNCTION leaves() RETURNS TABLE (tree int, leaf bigint, depth int, size bigint)
LANGUAGE sql AS $$
    SELECT tree, leaf, depth, count(*) FROM rpforest_leaves(forest()) GROUP BY tree, leaf, depth
$$;
