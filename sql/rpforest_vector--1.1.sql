\echo Use "CREATE EXTENSION rpforest_vector" to load this file. \quit

-- The three extensions can be in any schemas, where other users may have objects of the same names.
-- PostgreSQL 15 cannot write another extension's schema into a script, so the statements are made
-- here, with every name in full.
SET LOCAL search_path = pg_catalog, pg_temp;

DO $script$
DECLARE
    ours regnamespace := (SELECT extnamespace FROM pg_extension WHERE extname = 'rpforest_vector');
    forest regnamespace := (SELECT extnamespace FROM pg_extension WHERE extname = 'rpforest');
    pgvector regnamespace := (SELECT extnamespace FROM pg_extension WHERE extname = 'vector');
    vector text := format('%s.vector', pgvector);
    halfvec text := format('%s.halfvec', pgvector);
    column_first text := format('SUPPORT %s.rpforest_column_first', ours);
    type record;
    metric record;
    pair record;
BEGIN
    IF (SELECT extversion FROM pg_extension WHERE extname = 'rpforest') = '1.0' THEN
        RAISE object_not_in_prerequisite_state USING
            MESSAGE = 'rpforest_vector needs version 1.1 or later of extension "rpforest"',
            HINT = 'Run ALTER EXTENSION rpforest UPDATE.';
    ELSIF (SELECT extversion FROM pg_extension WHERE extname = 'vector') ~ '^0\.[0-6]\.' THEN
        RAISE object_not_in_prerequisite_state USING
            MESSAGE = 'rpforest_vector needs version 0.7 or later of extension "vector"',
            HINT = 'Install a later pgvector, and run ALTER EXTENSION vector UPDATE.';
    END IF;

    EXECUTE format($$
        CREATE FUNCTION %s.rpforest_column_first(internal) RETURNS internal
            AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE$$, ours);

    FOR type IN SELECT * FROM (VALUES ('vector', vector), ('halfvec', halfvec)) t (name, path) LOOP
        EXECUTE format($$
            CREATE FUNCTION %1$s.rpforest_read_%2$s(%3$s, internal) RETURNS internal
                AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;

            CREATE FUNCTION %1$s.rpforest_leaves(
                index regclass, query %3$s,
                OUT tree integer, OUT leaf bigint, OUT depth integer, OUT row_id tid)
                RETURNS SETOF record LANGUAGE sql STABLE PARALLEL RESTRICTED
            BEGIN ATOMIC
                SELECT * FROM %4$s.rpforest_leaves($1, $2::real[]);
            END;

            -- For examples => ARRAY(SELECT embedding ...). With more functions of those names in
            -- place of this cast, examples => '{}' would be ambiguous.
            CREATE FUNCTION %1$s.rpforest_as_examples(%3$s[]) RETURNS double precision[]
                LANGUAGE sql IMMUTABLE STRICT PARALLEL SAFE
                RETURN ARRAY(SELECT query::real[] FROM unnest($1) query);
            CREATE CAST (%3$s[] AS double precision[])
                WITH FUNCTION %1$s.rpforest_as_examples(%3$s[]) AS IMPLICIT$$,
            ours, type.name, type.path, forest);
    END LOOP;

    FOR metric IN
        SELECT * FROM (VALUES (1, 'l2', '<->'), (2, 'cosine', '<=>'), (3, 'ip', '<#>'))
                      m (strategy, name, operator)
    LOOP
        -- The classes have the names that pgvector gives its own.
        FOR type IN SELECT * FROM (VALUES ('vector', vector), ('halfvec', halfvec)) t (name, path)
        LOOP
            EXECUTE format($$
                CREATE OPERATOR CLASS %1$s.%2$s_%4$s_ops %5$s FOR TYPE %3$s USING rpforest AS
                    OPERATOR %6$s %7$s.%8$s FOR ORDER BY float_ops,
                    FUNCTION 1 %1$s.rpforest_read_%2$s(%3$s, internal),
                    FUNCTION 2 %9$s.rpforest_%4$s_metric()$$,
                ours, type.name, type.path, metric.name,
                CASE metric.name WHEN 'l2' THEN 'DEFAULT' END,
                metric.strategy, pgvector, metric.operator, forest);
        END LOOP;

        -- Operators on two types. Without them a vector column would be cast to meet an array.
        -- Each casts one operand and calls the operator in schema `home`. They are not strict, so
        -- that the planner inlines them and finds the column's index, be it ours or pgvector's.
        FOR pair IN
            WITH types (path) AS (VALUES (vector), (halfvec)),
                 arrays (path) AS (VALUES ('real[]'), ('float8[]'), ('numeric[]'),
                                          ('int2[]'), ('int4[]'), ('int8[]'))
            SELECT t.path AS left_type, a.path AS right_type, pgvector AS home, '$1' AS first,
                   CASE a.path WHEN 'real[]' THEN '$2' ELSE format('%s.rpforest_as_real($2)', forest) END
                   || '::' || t.path AS second,
                   column_first AS support
            FROM types t, arrays a
            UNION ALL
            SELECT a.path, t.path, forest, '$1::' || common, '$2::real[]::' || common, column_first
            FROM types t, arrays a,
                 concat(CASE a.path WHEN 'float8[]' THEN a.path ELSE 'real[]' END) common
            UNION ALL
            -- Those would make these two ambiguous. They mean what they do in pgvector alone.
            VALUES (vector, halfvec, pgvector, '$1::' || halfvec, '$2', ''),
                   (halfvec, vector, pgvector, '$1', '$2::' || halfvec, '')
        LOOP
            EXECUTE format($$
                CREATE FUNCTION %1$s.rpforest_vector_%2$s(%4$s, %5$s) RETURNS double precision
                    LANGUAGE sql IMMUTABLE PARALLEL SAFE %9$s RETURN %6$s OPERATOR(%7$s.%3$s) %8$s;
                CREATE OPERATOR %1$s.%3$s (
                    LEFTARG = %4$s, RIGHTARG = %5$s, FUNCTION = %1$s.rpforest_vector_%2$s)$$,
                ours, metric.name, metric.operator, pair.left_type, pair.right_type,
                pair.first, pair.home, pair.second, pair.support);
        END LOOP;
    END LOOP;
END
$script$;
