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

-- The classes of the columns beside the vector. Strategies 1 to 5 are a B-tree's. The index knows
-- these operators and never calls them, so the classes need no functions.

CREATE OPERATOR FAMILY integer_ops USING rpforest;
CREATE OPERATOR CLASS int2_ops DEFAULT FOR TYPE int2 USING rpforest FAMILY integer_ops AS
    OPERATOR 1 <, OPERATOR 2 <=, OPERATOR 3 =, OPERATOR 4 >=, OPERATOR 5 >;
CREATE OPERATOR CLASS int4_ops DEFAULT FOR TYPE int4 USING rpforest FAMILY integer_ops AS
    OPERATOR 1 <, OPERATOR 2 <=, OPERATOR 3 =, OPERATOR 4 >=, OPERATOR 5 >;
CREATE OPERATOR CLASS int8_ops DEFAULT FOR TYPE int8 USING rpforest FAMILY integer_ops AS
    OPERATOR 1 <, OPERATOR 2 <=, OPERATOR 3 =, OPERATOR 4 >=, OPERATOR 5 >;
ALTER OPERATOR FAMILY integer_ops USING rpforest ADD
    OPERATOR 1 < (int2, int4), OPERATOR 2 <= (int2, int4), OPERATOR 3 = (int2, int4),
    OPERATOR 4 >= (int2, int4), OPERATOR 5 > (int2, int4),
    OPERATOR 1 < (int2, int8), OPERATOR 2 <= (int2, int8), OPERATOR 3 = (int2, int8),
    OPERATOR 4 >= (int2, int8), OPERATOR 5 > (int2, int8),
    OPERATOR 1 < (int4, int2), OPERATOR 2 <= (int4, int2), OPERATOR 3 = (int4, int2),
    OPERATOR 4 >= (int4, int2), OPERATOR 5 > (int4, int2),
    OPERATOR 1 < (int4, int8), OPERATOR 2 <= (int4, int8), OPERATOR 3 = (int4, int8),
    OPERATOR 4 >= (int4, int8), OPERATOR 5 > (int4, int8),
    OPERATOR 1 < (int8, int2), OPERATOR 2 <= (int8, int2), OPERATOR 3 = (int8, int2),
    OPERATOR 4 >= (int8, int2), OPERATOR 5 > (int8, int2),
    OPERATOR 1 < (int8, int4), OPERATOR 2 <= (int8, int4), OPERATOR 3 = (int8, int4),
    OPERATOR 4 >= (int8, int4), OPERATOR 5 > (int8, int4);

CREATE OPERATOR FAMILY float_ops USING rpforest;
CREATE OPERATOR CLASS float4_ops DEFAULT FOR TYPE float4 USING rpforest FAMILY float_ops AS
    OPERATOR 1 <, OPERATOR 2 <=, OPERATOR 3 =, OPERATOR 4 >=, OPERATOR 5 >;
CREATE OPERATOR CLASS float8_ops DEFAULT FOR TYPE float8 USING rpforest FAMILY float_ops AS
    OPERATOR 1 <, OPERATOR 2 <=, OPERATOR 3 =, OPERATOR 4 >=, OPERATOR 5 >;
ALTER OPERATOR FAMILY float_ops USING rpforest ADD
    OPERATOR 1 < (float4, float8), OPERATOR 2 <= (float4, float8), OPERATOR 3 = (float4, float8),
    OPERATOR 4 >= (float4, float8), OPERATOR 5 > (float4, float8),
    OPERATOR 1 < (float8, float4), OPERATOR 2 <= (float8, float4), OPERATOR 3 = (float8, float4),
    OPERATOR 4 >= (float8, float4), OPERATOR 5 > (float8, float4);

CREATE OPERATOR FAMILY datetime_ops USING rpforest;
CREATE OPERATOR CLASS date_ops DEFAULT FOR TYPE date USING rpforest FAMILY datetime_ops AS
    OPERATOR 1 <, OPERATOR 2 <=, OPERATOR 3 =, OPERATOR 4 >=, OPERATOR 5 >;
CREATE OPERATOR CLASS timestamp_ops DEFAULT FOR TYPE timestamp USING rpforest FAMILY datetime_ops AS
    OPERATOR 1 <, OPERATOR 2 <=, OPERATOR 3 =, OPERATOR 4 >=, OPERATOR 5 >;
CREATE OPERATOR CLASS timestamptz_ops DEFAULT FOR TYPE timestamptz USING rpforest FAMILY datetime_ops AS
    OPERATOR 1 <, OPERATOR 2 <=, OPERATOR 3 =, OPERATOR 4 >=, OPERATOR 5 >;
ALTER OPERATOR FAMILY datetime_ops USING rpforest ADD
    OPERATOR 1 < (date, timestamp), OPERATOR 2 <= (date, timestamp),
    OPERATOR 3 = (date, timestamp), OPERATOR 4 >= (date, timestamp),
    OPERATOR 5 > (date, timestamp),
    OPERATOR 1 < (date, timestamptz), OPERATOR 2 <= (date, timestamptz),
    OPERATOR 3 = (date, timestamptz), OPERATOR 4 >= (date, timestamptz),
    OPERATOR 5 > (date, timestamptz),
    OPERATOR 1 < (timestamp, date), OPERATOR 2 <= (timestamp, date),
    OPERATOR 3 = (timestamp, date), OPERATOR 4 >= (timestamp, date),
    OPERATOR 5 > (timestamp, date),
    OPERATOR 1 < (timestamp, timestamptz), OPERATOR 2 <= (timestamp, timestamptz),
    OPERATOR 3 = (timestamp, timestamptz), OPERATOR 4 >= (timestamp, timestamptz),
    OPERATOR 5 > (timestamp, timestamptz),
    OPERATOR 1 < (timestamptz, date), OPERATOR 2 <= (timestamptz, date),
    OPERATOR 3 = (timestamptz, date), OPERATOR 4 >= (timestamptz, date),
    OPERATOR 5 > (timestamptz, date),
    OPERATOR 1 < (timestamptz, timestamp), OPERATOR 2 <= (timestamptz, timestamp),
    OPERATOR 3 = (timestamptz, timestamp), OPERATOR 4 >= (timestamptz, timestamp),
    OPERATOR 5 > (timestamptz, timestamp);

CREATE OPERATOR CLASS bool_ops DEFAULT FOR TYPE boolean USING rpforest AS
    OPERATOR 1 <, OPERATOR 2 <=, OPERATOR 3 =, OPERATOR 4 >=, OPERATOR 5 >;
CREATE OPERATOR CLASS uuid_ops DEFAULT FOR TYPE uuid USING rpforest AS
    OPERATOR 1 <, OPERATOR 2 <=, OPERATOR 3 =, OPERATOR 4 >=, OPERATOR 5 >;
CREATE OPERATOR CLASS enum_ops DEFAULT FOR TYPE anyenum USING rpforest AS
    OPERATOR 1 <, OPERATOR 2 <=, OPERATOR 3 =, OPERATOR 4 >=, OPERATOR 5 >;
CREATE OPERATOR CLASS text_ops DEFAULT FOR TYPE text USING rpforest AS
    OPERATOR 3 =;

-- A class for anyarray would accept arrays of every type, so each type has its own.

CREATE OPERATOR FAMILY array_ops USING rpforest;
ALTER OPERATOR FAMILY array_ops USING rpforest ADD
    OPERATOR 6 && (anyarray, anyarray), OPERATOR 7 @> (anyarray, anyarray);
CREATE OPERATOR CLASS int2_array_ops DEFAULT FOR TYPE int2[] USING rpforest FAMILY array_ops AS
    STORAGE int2[];
CREATE OPERATOR CLASS int4_array_ops DEFAULT FOR TYPE int4[] USING rpforest FAMILY array_ops AS
    STORAGE int4[];
CREATE OPERATOR CLASS int8_array_ops DEFAULT FOR TYPE int8[] USING rpforest FAMILY array_ops AS
    STORAGE int8[];
CREATE OPERATOR CLASS text_array_ops DEFAULT FOR TYPE text[] USING rpforest FAMILY array_ops AS
    STORAGE text[];
CREATE OPERATOR CLASS varchar_array_ops DEFAULT FOR TYPE varchar[] USING rpforest FAMILY array_ops AS
    STORAGE varchar[];

-- For those who run a server.

CREATE FUNCTION rpforest_last_scan(
    OUT index regclass, OUT recall double precision, OUT probes integer, OUT searches bigint,
    OUT leaves bigint, OUT rows_excluded bigint, OUT rows_estimated bigint, OUT rows_refined bigint,
    OUT rows_measured bigint, OUT rows_filtered bigint, OUT fallbacks bigint)
    RETURNS SETOF record AS 'MODULE_PATHNAME' LANGUAGE C PARALLEL RESTRICTED ROWS 1;
COMMENT ON FUNCTION rpforest_last_scan IS 'what the last index scan of this connection did';

CREATE FUNCTION rpforest_summary(
    INOUT index regclass, OUT format_version integer, OUT bytes bigint, OUT rows bigint,
    OUT dimensions integer, OUT metric text, OUT routing text, OUT trees integer, OUT leaves bigint,
    OUT mean_depth double precision, OUT recall double precision, OUT probes integer,
    OUT calibrated boolean, OUT calibrated_rows bigint, OUT rows_added bigint,
    OUT rows_removed bigint, OUT stray_rows bigint, OUT examples integer)
    RETURNS SETOF record AS 'MODULE_PATHNAME' LANGUAGE C STRICT PARALLEL RESTRICTED ROWS 1;
COMMENT ON FUNCTION rpforest_summary IS 'size, shape and calibration of an index, from a few pages';

CREATE FUNCTION rpforest_progress(
    OUT pid integer, OUT index regclass, OUT queries_done bigint, OUT queries_total bigint)
    RETURNS SETOF record AS 'MODULE_PATHNAME' LANGUAGE C STABLE PARALLEL RESTRICTED ROWS 1;
COMMENT ON FUNCTION rpforest_progress IS 'how far each running graph or search of many has come';

-- Many queries at once. The support function spares an argument of real[] its cast.

CREATE FUNCTION rpforest_search_support(internal) RETURNS internal
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
CREATE FUNCTION rpforest_search(
    index regclass, queries double precision[], k integer,
    OUT query integer, OUT neighbor tid, OUT rank integer, OUT distance double precision)
    RETURNS SETOF record AS 'MODULE_PATHNAME' LANGUAGE C STABLE STRICT PARALLEL RESTRICTED
    SUPPORT rpforest_search_support;
COMMENT ON FUNCTION rpforest_search IS 'the k nearest rows of each of these queries';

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

-- A second argument of no type, as in rpforest_accuracy('i', $1), means k in 1.0. The parser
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

-- Arithmetic on arrays.

CREATE FUNCTION rpforest_norm(real[]) RETURNS double precision
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
CREATE FUNCTION rpforest_norm(double precision[]) RETURNS double precision
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION rpforest_norm(real[])
    IS 'Euclidean length of an array';
COMMENT ON FUNCTION rpforest_norm(double precision[])
    IS 'Euclidean length of an array';

CREATE FUNCTION rpforest_normalize(real[]) RETURNS real[]
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
CREATE FUNCTION rpforest_normalize(double precision[]) RETURNS double precision[]
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION rpforest_normalize(real[])
    IS 'an array scaled to a Euclidean length of 1, unless it is all zeros';
COMMENT ON FUNCTION rpforest_normalize(double precision[])
    IS 'an array scaled to a Euclidean length of 1, unless it is all zeros';

CREATE FUNCTION rpforest_add(real[], real[]) RETURNS real[]
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
CREATE FUNCTION rpforest_add(double precision[], double precision[]) RETURNS double precision[]
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION rpforest_add(real[], real[])
    IS 'sum of two arrays, element by element';
COMMENT ON FUNCTION rpforest_add(double precision[], double precision[])
    IS 'sum of two arrays, element by element';

CREATE FUNCTION rpforest_subtract(real[], real[]) RETURNS real[]
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
CREATE FUNCTION rpforest_subtract(double precision[], double precision[]) RETURNS double precision[]
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION rpforest_subtract(real[], real[])
    IS 'difference of two arrays, element by element';
COMMENT ON FUNCTION rpforest_subtract(double precision[], double precision[])
    IS 'difference of two arrays, element by element';

CREATE FUNCTION rpforest_scale(real[], double precision) RETURNS real[]
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
CREATE FUNCTION rpforest_scale(double precision[], double precision) RETURNS double precision[]
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION rpforest_scale(real[], double precision)
    IS 'an array with each element multiplied by a factor';
COMMENT ON FUNCTION rpforest_scale(double precision[], double precision)
    IS 'an array with each element multiplied by a factor';

-- The parser cannot choose between those two types for ARRAY[3, 4], ARRAY[0.6, 0.8] or an argument
-- of no type, which it takes as text if it can. These make them double precision. Each call in
-- them matches exactly, so no other user's function can be a better match.

CREATE FUNCTION rpforest_norm(integer[]) RETURNS double precision
    LANGUAGE sql IMMUTABLE PARALLEL SAFE RETURN rpforest_norm($1::float8[]);
CREATE FUNCTION rpforest_norm(numeric[]) RETURNS double precision
    LANGUAGE sql IMMUTABLE PARALLEL SAFE RETURN rpforest_norm($1::float8[]);
CREATE FUNCTION rpforest_norm(text) RETURNS double precision
    LANGUAGE sql IMMUTABLE PARALLEL SAFE RETURN rpforest_norm($1::float8[]);

CREATE FUNCTION rpforest_normalize(integer[]) RETURNS double precision[]
    LANGUAGE sql IMMUTABLE PARALLEL SAFE RETURN rpforest_normalize($1::float8[]);
CREATE FUNCTION rpforest_normalize(numeric[]) RETURNS double precision[]
    LANGUAGE sql IMMUTABLE PARALLEL SAFE RETURN rpforest_normalize($1::float8[]);
CREATE FUNCTION rpforest_normalize(text) RETURNS double precision[]
    LANGUAGE sql IMMUTABLE PARALLEL SAFE RETURN rpforest_normalize($1::float8[]);

CREATE FUNCTION rpforest_add(integer[], integer[]) RETURNS double precision[]
    LANGUAGE sql IMMUTABLE PARALLEL SAFE RETURN rpforest_add($1::float8[], $2::float8[]);
CREATE FUNCTION rpforest_add(numeric[], numeric[]) RETURNS double precision[]
    LANGUAGE sql IMMUTABLE PARALLEL SAFE RETURN rpforest_add($1::float8[], $2::float8[]);
CREATE FUNCTION rpforest_add(text, text) RETURNS double precision[]
    LANGUAGE sql IMMUTABLE PARALLEL SAFE RETURN rpforest_add($1::float8[], $2::float8[]);

CREATE FUNCTION rpforest_subtract(integer[], integer[]) RETURNS double precision[]
    LANGUAGE sql IMMUTABLE PARALLEL SAFE RETURN rpforest_subtract($1::float8[], $2::float8[]);
CREATE FUNCTION rpforest_subtract(numeric[], numeric[]) RETURNS double precision[]
    LANGUAGE sql IMMUTABLE PARALLEL SAFE RETURN rpforest_subtract($1::float8[], $2::float8[]);
CREATE FUNCTION rpforest_subtract(text, text) RETURNS double precision[]
    LANGUAGE sql IMMUTABLE PARALLEL SAFE RETURN rpforest_subtract($1::float8[], $2::float8[]);

CREATE FUNCTION rpforest_scale(integer[], double precision) RETURNS double precision[]
    LANGUAGE sql IMMUTABLE PARALLEL SAFE RETURN rpforest_scale($1::float8[], $2);
CREATE FUNCTION rpforest_scale(numeric[], double precision) RETURNS double precision[]
    LANGUAGE sql IMMUTABLE PARALLEL SAFE RETURN rpforest_scale($1::float8[], $2);
CREATE FUNCTION rpforest_scale(text, double precision) RETURNS double precision[]
    LANGUAGE sql IMMUTABLE PARALLEL SAFE RETURN rpforest_scale($1::float8[], $2);

-- The aggregates. A final function's second argument only selects the type of its result.
-- At the default cost of adding a row, 100,000 long arrays would not seem worth any workers.

CREATE FUNCTION rpforest_totals_add(internal, real[]) RETURNS internal
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE PARALLEL SAFE COST 10;
CREATE FUNCTION rpforest_totals_add(internal, double precision[]) RETURNS internal
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE PARALLEL SAFE COST 10;
CREATE FUNCTION rpforest_totals_combine(internal, internal) RETURNS internal
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE PARALLEL SAFE;
CREATE FUNCTION rpforest_totals_serialize(internal) RETURNS bytea
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
CREATE FUNCTION rpforest_totals_deserialize(bytea, internal) RETURNS internal
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
CREATE FUNCTION rpforest_totals_sum(internal, real[]) RETURNS real[]
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE PARALLEL SAFE;
CREATE FUNCTION rpforest_totals_sum(internal, double precision[]) RETURNS double precision[]
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE PARALLEL SAFE;
CREATE FUNCTION rpforest_totals_avg(internal, real[]) RETURNS real[]
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE PARALLEL SAFE;
CREATE FUNCTION rpforest_totals_avg(internal, double precision[]) RETURNS double precision[]
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE PARALLEL SAFE;

CREATE AGGREGATE rpforest_sum(real[]) (
    STYPE = internal, SFUNC = rpforest_totals_add, FINALFUNC = rpforest_totals_sum, FINALFUNC_EXTRA,
    COMBINEFUNC = rpforest_totals_combine, SERIALFUNC = rpforest_totals_serialize,
    DESERIALFUNC = rpforest_totals_deserialize, PARALLEL = SAFE);
CREATE AGGREGATE rpforest_sum(double precision[]) (
    STYPE = internal, SFUNC = rpforest_totals_add, FINALFUNC = rpforest_totals_sum, FINALFUNC_EXTRA,
    COMBINEFUNC = rpforest_totals_combine, SERIALFUNC = rpforest_totals_serialize,
    DESERIALFUNC = rpforest_totals_deserialize, PARALLEL = SAFE);
COMMENT ON AGGREGATE rpforest_sum(real[]) IS 'sum of arrays, element by element';
COMMENT ON AGGREGATE rpforest_sum(double precision[]) IS 'sum of arrays, element by element';

CREATE AGGREGATE rpforest_avg(real[]) (
    STYPE = internal, SFUNC = rpforest_totals_add, FINALFUNC = rpforest_totals_avg, FINALFUNC_EXTRA,
    COMBINEFUNC = rpforest_totals_combine, SERIALFUNC = rpforest_totals_serialize,
    DESERIALFUNC = rpforest_totals_deserialize, PARALLEL = SAFE);
CREATE AGGREGATE rpforest_avg(double precision[]) (
    STYPE = internal, SFUNC = rpforest_totals_add, FINALFUNC = rpforest_totals_avg, FINALFUNC_EXTRA,
    COMBINEFUNC = rpforest_totals_combine, SERIALFUNC = rpforest_totals_serialize,
    DESERIALFUNC = rpforest_totals_deserialize, PARALLEL = SAFE);
COMMENT ON AGGREGATE rpforest_avg(real[]) IS 'mean of arrays, element by element';
COMMENT ON AGGREGATE rpforest_avg(double precision[]) IS 'mean of arrays, element by element';
