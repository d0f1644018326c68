\echo Use "CREATE EXTENSION rpforest" to load this file. \quit

CREATE FUNCTION rpforest_handler(internal) RETURNS index_am_handler
    AS 'MODULE_PATHNAME' LANGUAGE C;

CREATE ACCESS METHOD rpforest TYPE INDEX HANDLER rpforest_handler;
COMMENT ON ACCESS METHOD rpforest IS 'random projection forest for nearest-neighbour search';

CREATE FUNCTION rpforest_distance_support(internal) RETURNS internal
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;

-- The operators on two arrays of one type, and their classes. A strategy number is a metric.

CREATE FUNCTION rpforest_l2_distance(real[], real[])
    RETURNS double precision AS 'MODULE_PATHNAME'
    LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE SUPPORT rpforest_distance_support;
CREATE OPERATOR <-> (
    LEFTARG = real[], RIGHTARG = real[],
    FUNCTION = rpforest_l2_distance, COMMUTATOR = <->);
CREATE OPERATOR CLASS float4_l2_ops DEFAULT FOR TYPE real[] USING rpforest AS
    OPERATOR 1 <-> FOR ORDER BY pg_catalog.float_ops;

CREATE FUNCTION rpforest_l2_distance(double precision[], double precision[])
    RETURNS double precision AS 'MODULE_PATHNAME'
    LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE SUPPORT rpforest_distance_support;
CREATE OPERATOR <-> (
    LEFTARG = double precision[], RIGHTARG = double precision[],
    FUNCTION = rpforest_l2_distance, COMMUTATOR = <->);
CREATE OPERATOR CLASS float8_l2_ops DEFAULT FOR TYPE double precision[] USING rpforest AS
    OPERATOR 1 <-> FOR ORDER BY pg_catalog.float_ops;

CREATE FUNCTION rpforest_cosine_distance(real[], real[])
    RETURNS double precision AS 'MODULE_PATHNAME'
    LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE SUPPORT rpforest_distance_support;
CREATE OPERATOR <=> (
    LEFTARG = real[], RIGHTARG = real[],
    FUNCTION = rpforest_cosine_distance, COMMUTATOR = <=>);
CREATE OPERATOR CLASS float4_cosine_ops FOR TYPE real[] USING rpforest AS
    OPERATOR 2 <=> FOR ORDER BY pg_catalog.float_ops;

CREATE FUNCTION rpforest_cosine_distance(double precision[], double precision[])
    RETURNS double precision AS 'MODULE_PATHNAME'
    LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE SUPPORT rpforest_distance_support;
CREATE OPERATOR <=> (
    LEFTARG = double precision[], RIGHTARG = double precision[],
    FUNCTION = rpforest_cosine_distance, COMMUTATOR = <=>);
CREATE OPERATOR CLASS float8_cosine_ops FOR TYPE double precision[] USING rpforest AS
    OPERATOR 2 <=> FOR ORDER BY pg_catalog.float_ops;

CREATE FUNCTION rpforest_negative_inner_product(real[], real[])
    RETURNS double precision AS 'MODULE_PATHNAME'
    LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE SUPPORT rpforest_distance_support;
CREATE OPERATOR <#> (
    LEFTARG = real[], RIGHTARG = real[],
    FUNCTION = rpforest_negative_inner_product, COMMUTATOR = <#>);
CREATE OPERATOR CLASS float4_ip_ops FOR TYPE real[] USING rpforest AS
    OPERATOR 3 <#> FOR ORDER BY pg_catalog.float_ops;

CREATE FUNCTION rpforest_negative_inner_product(double precision[], double precision[])
    RETURNS double precision AS 'MODULE_PATHNAME'
    LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE SUPPORT rpforest_distance_support;
CREATE OPERATOR <#> (
    LEFTARG = double precision[], RIGHTARG = double precision[],
    FUNCTION = rpforest_negative_inner_product, COMMUTATOR = <#>);
CREATE OPERATOR CLASS float8_ip_ops FOR TYPE double precision[] USING rpforest AS
    OPERATOR 3 <#> FOR ORDER BY pg_catalog.float_ops;

-- Without these, a real[] column would be cast to meet a query of another type, and its index
-- would go unused. They are not strict, so that the planner inlines them.

CREATE FUNCTION rpforest_l2_distance(real[], double precision[]) RETURNS double precision
    LANGUAGE sql IMMUTABLE PARALLEL SAFE RETURN $1 <-> $2::real[];
CREATE OPERATOR <-> (
    LEFTARG = real[], RIGHTARG = double precision[], FUNCTION = rpforest_l2_distance);

CREATE FUNCTION rpforest_l2_distance(real[], numeric[]) RETURNS double precision
    LANGUAGE sql IMMUTABLE PARALLEL SAFE RETURN $1 <-> $2::real[];
CREATE OPERATOR <-> (
    LEFTARG = real[], RIGHTARG = numeric[], FUNCTION = rpforest_l2_distance);

CREATE FUNCTION rpforest_l2_distance(real[], smallint[]) RETURNS double precision
    LANGUAGE sql IMMUTABLE PARALLEL SAFE RETURN $1 <-> $2::real[];
CREATE OPERATOR <-> (
    LEFTARG = real[], RIGHTARG = smallint[], FUNCTION = rpforest_l2_distance);

CREATE FUNCTION rpforest_l2_distance(real[], integer[]) RETURNS double precision
    LANGUAGE sql IMMUTABLE PARALLEL SAFE RETURN $1 <-> $2::real[];
CREATE OPERATOR <-> (
    LEFTARG = real[], RIGHTARG = integer[], FUNCTION = rpforest_l2_distance);

CREATE FUNCTION rpforest_l2_distance(real[], bigint[]) RETURNS double precision
    LANGUAGE sql IMMUTABLE PARALLEL SAFE RETURN $1 <-> $2::real[];
CREATE OPERATOR <-> (
    LEFTARG = real[], RIGHTARG = bigint[], FUNCTION = rpforest_l2_distance);

CREATE FUNCTION rpforest_cosine_distance(real[], double precision[]) RETURNS double precision
    LANGUAGE sql IMMUTABLE PARALLEL SAFE RETURN $1 <=> $2::real[];
CREATE OPERATOR <=> (
    LEFTARG = real[], RIGHTARG = double precision[], FUNCTION = rpforest_cosine_distance);

CREATE FUNCTION rpforest_cosine_distance(real[], numeric[]) RETURNS double precision
    LANGUAGE sql IMMUTABLE PARALLEL SAFE RETURN $1 <=> $2::real[];
CREATE OPERATOR <=> (
    LEFTARG = real[], RIGHTARG = numeric[], FUNCTION = rpforest_cosine_distance);

CREATE FUNCTION rpforest_cosine_distance(real[], smallint[]) RETURNS double precision
    LANGUAGE sql IMMUTABLE PARALLEL SAFE RETURN $1 <=> $2::real[];
CREATE OPERATOR <=> (
    LEFTARG = real[], RIGHTARG = smallint[], FUNCTION = rpforest_cosine_distance);

CREATE FUNCTION rpforest_cosine_distance(real[], integer[]) RETURNS double precision
    LANGUAGE sql IMMUTABLE PARALLEL SAFE RETURN $1 <=> $2::real[];
CREATE OPERATOR <=> (
    LEFTARG = real[], RIGHTARG = integer[], FUNCTION = rpforest_cosine_distance);

CREATE FUNCTION rpforest_cosine_distance(real[], bigint[]) RETURNS double precision
    LANGUAGE sql IMMUTABLE PARALLEL SAFE RETURN $1 <=> $2::real[];
CREATE OPERATOR <=> (
    LEFTARG = real[], RIGHTARG = bigint[], FUNCTION = rpforest_cosine_distance);

CREATE FUNCTION rpforest_negative_inner_product(real[], double precision[]) RETURNS double precision
    LANGUAGE sql IMMUTABLE PARALLEL SAFE RETURN $1 <#> $2::real[];
CREATE OPERATOR <#> (
    LEFTARG = real[], RIGHTARG = double precision[], FUNCTION = rpforest_negative_inner_product);

CREATE FUNCTION rpforest_negative_inner_product(real[], numeric[]) RETURNS double precision
    LANGUAGE sql IMMUTABLE PARALLEL SAFE RETURN $1 <#> $2::real[];
CREATE OPERATOR <#> (
    LEFTARG = real[], RIGHTARG = numeric[], FUNCTION = rpforest_negative_inner_product);

CREATE FUNCTION rpforest_negative_inner_product(real[], smallint[]) RETURNS double precision
    LANGUAGE sql IMMUTABLE PARALLEL SAFE RETURN $1 <#> $2::real[];
CREATE OPERATOR <#> (
    LEFTARG = real[], RIGHTARG = smallint[], FUNCTION = rpforest_negative_inner_product);

CREATE FUNCTION rpforest_negative_inner_product(real[], integer[]) RETURNS double precision
    LANGUAGE sql IMMUTABLE PARALLEL SAFE RETURN $1 <#> $2::real[];
CREATE OPERATOR <#> (
    LEFTARG = real[], RIGHTARG = integer[], FUNCTION = rpforest_negative_inner_product);

CREATE FUNCTION rpforest_negative_inner_product(real[], bigint[]) RETURNS double precision
    LANGUAGE sql IMMUTABLE PARALLEL SAFE RETURN $1 <#> $2::real[];
CREATE OPERATOR <#> (
    LEFTARG = real[], RIGHTARG = bigint[], FUNCTION = rpforest_negative_inner_product);

-- Functions on an index.

CREATE FUNCTION rpforest_info(
    INOUT index regclass, OUT format_version integer, OUT dimensions integer, OUT trees integer,
    OUT rows bigint, OUT leaves bigint, OUT max_depth integer, OUT kernels text, OUT details jsonb)
    RETURNS SETOF record AS 'MODULE_PATHNAME' LANGUAGE C STRICT PARALLEL SAFE ROWS 1;
COMMENT ON FUNCTION rpforest_info IS 'size, shape and options of an index';

CREATE FUNCTION rpforest_check(
    INOUT index regclass, heap boolean DEFAULT false, OUT block bigint, OUT problem text)
    RETURNS SETOF record AS 'MODULE_PATHNAME' LANGUAGE C STRICT PARALLEL SAFE ROWS 1;
COMMENT ON FUNCTION rpforest_check IS 'a row for each broken invariant of an index';

CREATE FUNCTION rpforest_accuracy(
    INOUT index regclass, k integer DEFAULT 10, sample integer DEFAULT 200, seed integer DEFAULT 0,
    OUT queries bigint, OUT recall double precision, OUT standard_error double precision,
    OUT missing_rate double precision, OUT found_distance double precision,
    OUT true_distance double precision, OUT query_ms double precision)
    RETURNS SETOF record AS 'MODULE_PATHNAME' LANGUAGE C PARALLEL SAFE ROWS 1;
COMMENT ON FUNCTION rpforest_accuracy IS 'recall of an index under the current settings';

CREATE FUNCTION rpforest_tune(
    INOUT index regclass, OUT k integer, OUT target double precision, OUT recall double precision,
    OUT leaves double precision)
    RETURNS SETOF record AS 'MODULE_PATHNAME' LANGUAGE C STRICT PARALLEL UNSAFE ROWS 24;
COMMENT ON FUNCTION rpforest_tune IS 'calibrate an index now, and show what each recall costs';

CREATE FUNCTION rpforest_graph(
    index regclass, k integer,
    OUT source tid, OUT neighbor tid, OUT rank integer, OUT distance double precision)
    RETURNS SETOF record AS 'MODULE_PATHNAME' LANGUAGE C STABLE STRICT PARALLEL SAFE ROWS 100000;
COMMENT ON FUNCTION rpforest_graph IS 'the k nearest other rows of every visible row';

CREATE FUNCTION rpforest_leaves(
    index regclass, query anyarray DEFAULT NULL::real[],
    OUT tree integer, OUT leaf bigint, OUT depth integer, OUT row_id tid)
    RETURNS SETOF record AS 'MODULE_PATHNAME' LANGUAGE C STABLE PARALLEL SAFE ROWS 10000;
COMMENT ON FUNCTION rpforest_leaves IS 'the rows of all leaves, or of those that a query reaches';
