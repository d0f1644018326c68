\echo Use "ALTER EXTENSION rpforest UPDATE TO '1.1'" to load this file. \quit

-- A parallel worker cannot read a temporary index.

ALTER FUNCTION rpforest_info(regclass) PARALLEL RESTRICTED;
ALTER FUNCTION rpforest_check(regclass, boolean) PARALLEL RESTRICTED;
ALTER FUNCTION rpforest_accuracy(regclass, integer, integer, integer) PARALLEL RESTRICTED;
ALTER FUNCTION rpforest_graph(regclass, integer) PARALLEL RESTRICTED;
ALTER FUNCTION rpforest_leaves(regclass, anyarray) PARALLEL RESTRICTED;

-- Conversions of a query to a column's type. Each source type is declared, so that no other user's
-- function can be a better match for the calls below.

CREATE FUNCTION rpforest_as_real(double precision[]) RETURNS real[]
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
CREATE FUNCTION rpforest_as_real(numeric[]) RETURNS real[]
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
CREATE FUNCTION rpforest_as_real(smallint[]) RETURNS real[]
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
CREATE FUNCTION rpforest_as_real(integer[]) RETURNS real[]
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
CREATE FUNCTION rpforest_as_real(bigint[]) RETURNS real[]
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;

CREATE FUNCTION rpforest_as_double(real[]) RETURNS double precision[]
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
CREATE FUNCTION rpforest_as_double(numeric[]) RETURNS double precision[]
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
CREATE FUNCTION rpforest_as_double(smallint[]) RETURNS double precision[]
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
CREATE FUNCTION rpforest_as_double(integer[]) RETURNS double precision[]
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
CREATE FUNCTION rpforest_as_double(bigint[]) RETURNS double precision[]
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;

-- These two types have values that are too small for real, which a cast would refuse.

CREATE OR REPLACE FUNCTION rpforest_l2_distance(real[], double precision[])
    RETURNS double precision
    LANGUAGE sql IMMUTABLE PARALLEL SAFE RETURN $1 <-> rpforest_as_real($2);
CREATE OR REPLACE FUNCTION rpforest_l2_distance(real[], numeric[])
    RETURNS double precision
    LANGUAGE sql IMMUTABLE PARALLEL SAFE RETURN $1 <-> rpforest_as_real($2);

CREATE OR REPLACE FUNCTION rpforest_cosine_distance(real[], double precision[])
    RETURNS double precision
    LANGUAGE sql IMMUTABLE PARALLEL SAFE RETURN $1 <=> rpforest_as_real($2);
CREATE OR REPLACE FUNCTION rpforest_cosine_distance(real[], numeric[])
    RETURNS double precision
    LANGUAGE sql IMMUTABLE PARALLEL SAFE RETURN $1 <=> rpforest_as_real($2);

CREATE OR REPLACE FUNCTION rpforest_negative_inner_product(real[], double precision[])
    RETURNS double precision
    LANGUAGE sql IMMUTABLE PARALLEL SAFE RETURN $1 <#> rpforest_as_real($2);
CREATE OR REPLACE FUNCTION rpforest_negative_inner_product(real[], numeric[])
    RETURNS double precision
    LANGUAGE sql IMMUTABLE PARALLEL SAFE RETURN $1 <#> rpforest_as_real($2);

-- Each operator class says how to read its type, and which metric it orders by.

CREATE FUNCTION rpforest_read_array(real[], internal) RETURNS internal
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
CREATE FUNCTION rpforest_read_array(double precision[], internal) RETURNS internal
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
CREATE FUNCTION rpforest_l2_metric() RETURNS text
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
CREATE FUNCTION rpforest_cosine_metric() RETURNS text
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
CREATE FUNCTION rpforest_ip_metric() RETURNS text
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;

ALTER OPERATOR FAMILY float4_l2_ops USING rpforest ADD
    FUNCTION 1 (real[]) rpforest_read_array(real[], internal),
    FUNCTION 2 (real[]) rpforest_l2_metric();
ALTER OPERATOR FAMILY float8_l2_ops USING rpforest ADD
    FUNCTION 1 (double precision[]) rpforest_read_array(double precision[], internal),
    FUNCTION 2 (double precision[]) rpforest_l2_metric();
ALTER OPERATOR FAMILY float4_cosine_ops USING rpforest ADD
    FUNCTION 1 (real[]) rpforest_read_array(real[], internal),
    FUNCTION 2 (real[]) rpforest_cosine_metric();
ALTER OPERATOR FAMILY float8_cosine_ops USING rpforest ADD
    FUNCTION 1 (double precision[]) rpforest_read_array(double precision[], internal),
    FUNCTION 2 (double precision[]) rpforest_cosine_metric();
ALTER OPERATOR FAMILY float4_ip_ops USING rpforest ADD
    FUNCTION 1 (real[]) rpforest_read_array(real[], internal),
    FUNCTION 2 (real[]) rpforest_ip_metric();
ALTER OPERATOR FAMILY float8_ip_ops USING rpforest ADD
    FUNCTION 1 (double precision[]) rpforest_read_array(double precision[], internal),
    FUNCTION 2 (double precision[]) rpforest_ip_metric();

-- A user's own queries. Arrays of the other number types are cast to this one without being asked.

CREATE FUNCTION rpforest_accuracy(
    INOUT index regclass, examples double precision[], k integer DEFAULT 10,
    OUT queries bigint, OUT recall double precision, OUT standard_error double precision,
    OUT missing_rate double precision, OUT found_distance double precision,
    OUT true_distance double precision, OUT query_ms double precision)
    RETURNS SETOF record AS 'MODULE_PATHNAME', 'rpforest_accuracy_of_examples'
    LANGUAGE C PARALLEL RESTRICTED ROWS 1;
COMMENT ON FUNCTION rpforest_accuracy(regclass, double precision[], integer)
    IS 'recall of an index for these queries, under the current settings';

CREATE FUNCTION rpforest_tune(
    INOUT index regclass, examples double precision[],
    OUT k integer, OUT target double precision, OUT recall double precision,
    OUT leaves double precision)
    RETURNS SETOF record AS 'MODULE_PATHNAME' LANGUAGE C PARALLEL UNSAFE ROWS 24;
COMMENT ON FUNCTION rpforest_tune(regclass, double precision[])
    IS 'keep these queries, calibrate an index for them, and show what each recall costs';

-- A second argument of no type, as in rpforest_accuracy('i', $1), has always been k. The parser
-- cannot choose between an integer and an array for it, but prefers text to both.

CREATE FUNCTION rpforest_accuracy(
    INOUT index regclass, text, integer DEFAULT 200,
    OUT queries bigint, OUT recall double precision, OUT standard_error double precision,
    OUT missing_rate double precision, OUT found_distance double precision,
    OUT true_distance double precision, OUT query_ms double precision)
    RETURNS SETOF record LANGUAGE sql PARALLEL RESTRICTED ROWS 1
BEGIN ATOMIC
    SELECT * FROM rpforest_accuracy($1, $2::integer, $3, 0);
END;
COMMENT ON FUNCTION rpforest_accuracy(regclass, text, integer)
    IS 'recall of an index, for a k that is given without a type';
