-- The index never calls a class's operator, so a class must have the one that its strategy means.
BEGIN;
SELECT no_plan();
CALL make_items('uniform', 3, 50);

CREATE FUNCTION manhattan(a real[], b real[]) RETURNS float8 LANGUAGE sql IMMUTABLE
RETURN (SELECT sum(abs(x - y)) FROM unnest(a, b) e (x, y));
CREATE OPERATOR <+> (LEFTARG = real[], RIGHTARG = real[], FUNCTION = manhattan);
CREATE OPERATOR <~> (LEFTARG = real[], RIGHTARG = real[], FUNCTION = rpforest_l2_distance);
CREATE FUNCTION is_near(real[], real[]) RETURNS bool LANGUAGE sql IMMUTABLE RETURN $1 <-> $2 < 1;
CREATE OPERATOR <?> (LEFTARG = real[], RIGHTARG = real[], FUNCTION = is_near);
CREATE FUNCTION on_integers(int[], int[]) RETURNS float8
LANGUAGE C IMMUTABLE STRICT AS '$libdir/rpforest', 'rpforest_l2_distance';
CREATE OPERATOR <~> (LEFTARG = int[], RIGHTARG = int[], FUNCTION = on_integers);
CREATE OPERATOR CLASS descending_ops FOR TYPE float8 USING btree AS
    OPERATOR 1 >, OPERATOR 2 >=, OPERATOR 3 =, OPERATOR 4 <=, OPERATOR 5 <,
    FUNCTION 1 btfloat8cmp(float8, float8);

CREATE FUNCTION try_class(name text, type text, members text, is_valid bool) RETURNS SETOF text
LANGUAGE plpgsql AS $$
BEGIN
    EXECUTE format('CREATE OPERATOR CLASS %I FOR TYPE %s USING rpforest AS %s', name, type,
                   replace(members, 'ORDERS', 'FOR ORDER BY float_ops'));
    RETURN NEXT is(amvalidate(oid), is_valid, name) FROM pg_opclass WHERE opcname = name;
    RETURN NEXT fails(format('CREATE INDEX ON items USING rpforest ((v::%s) %I)', type, name),
                      CASE WHEN is_valid THEN 'ok' ELSE '42P17: .*' || name END, 'an index with it');
END $$;

SELECT try_class('our function under another name', 'real[]', 'OPERATOR 1 <~> ORDERS', true);
SELECT is(verify($$v <~> '{0,0,0}'$$), 'ok, 50 rows', 'which the index honours');

SELECT try_class(name, type, members, false)
FROM (VALUES ('another distance', 'real[]', 'OPERATOR 1 <+> ORDERS'),
             ('the strategy of another', 'real[]', 'OPERATOR 1 <=> ORDERS'),
             ('two distances', 'real[]', 'OPERATOR 1 <-> ORDERS, OPERATOR 2 <=> ORDERS'),
             ('a search operator too', 'real[]', 'OPERATOR 1 <-> ORDERS, OPERATOR 2 <?>'),
             ('a search operator alone', 'real[]', 'OPERATOR 1 <?>'),
             ('another order', 'real[]', 'OPERATOR 1 <-> FOR ORDER BY descending_ops'),
             ('two types', 'real[]', 'OPERATOR 1 <-> ORDERS, OPERATOR 1 <-> (real[], int[]) ORDERS'),
             ('another type', 'int[]', 'OPERATOR 1 <~> ORDERS'),
             ('no operator for its type', 'real[]', 'OPERATOR 1 <-> (float8[], float8[]) ORDERS'))
     classes (name, type, members);

-- A class that names its metric can give its operator any strategy.
SELECT set_eq($$SELECT opcname::text, amprocnum::int, amproc::regprocedure
                FROM pg_opclass JOIN pg_amproc ON amprocfamily = opcfamily
                WHERE opcname IN (SELECT opclass FROM classes)$$,
              $$SELECT opclass, 1, format('rpforest_read_array(%s, internal)', type)::regprocedure
                FROM classes
                UNION ALL
                SELECT opclass, 2, format('rpforest_%s_metric()', split_part(opclass, '_', 2))::regprocedure
                FROM classes$$,
              'our classes have both support functions');
SELECT try_class('a named metric', 'real[]',
                 'OPERATOR 1 <=> ORDERS, FUNCTION 2 rpforest_cosine_metric()', true);
SELECT is(verify($$v <=> '{1,2,3}'$$), 'ok, 50 rows', 'which the index honours');

CREATE FUNCTION metric_in_sql() RETURNS text LANGUAGE sql RETURN 'l2';
CREATE FUNCTION metric_as_bytes() RETURNS bytea LANGUAGE C AS '$libdir/rpforest', 'rpforest_l2_metric';
SELECT try_class(name, 'real[]', 'OPERATOR 1 <-> ORDERS, ' || function, false)
FROM (VALUES ('the metric of another', 'FUNCTION 2 rpforest_ip_metric()'),
             ('a metric in SQL', 'FUNCTION 2 metric_in_sql()'),
             ('a metric of another type', 'FUNCTION 2 metric_as_bytes()'),
             ('a reader as the metric', 'FUNCTION 2 rpforest_read_array(real[], internal)'),
             ('a metric as the reader', 'FUNCTION 1 rpforest_l2_metric()'),
             ('a reader of another type', 'FUNCTION 1 rpforest_read_array(float8[], internal)'),
             ('a function of two types', 'FUNCTION 2 (real[], float8[]) rpforest_l2_metric()'))
     classes (name, function);

-- Nor does it call the operators of a column beside the vector.
CREATE FUNCTION has_same_parity(int, int) RETURNS bool LANGUAGE plpgsql IMMUTABLE STRICT
AS 'BEGIN RETURN $1 % 2 = $2 % 2; END';
CREATE OPERATOR =% (LEFTARG = int, RIGHTARG = int, FUNCTION = has_same_parity);
CREATE OPERATOR === (LEFTARG = int, RIGHTARG = int, FUNCTION = int4eq);

CREATE FUNCTION try_column_class(name text, type text, members text, is_valid bool)
RETURNS SETOF text LANGUAGE plpgsql AS $$
BEGIN
    EXECUTE format('CREATE OPERATOR CLASS %I FOR TYPE %s USING rpforest AS %s', name, type, members);
    RETURN NEXT is(amvalidate(oid), is_valid, name) FROM pg_opclass WHERE opcname = name;
    RETURN NEXT fails(format('CREATE INDEX ON items USING rpforest (v, (NULL::%s) %I)', type, name),
                      CASE WHEN is_valid THEN 'ok' ELSE '42P17: .*' || name END, 'an index with it');
END $$;

SELECT try_column_class(name, type, members, is_valid)
FROM (VALUES ('equality under another name', 'int', 'OPERATOR 3 ===', true),
             ('another equality', 'int', 'OPERATOR 3 =%', false),
             ('a reversed order', 'int', 'OPERATOR 1 >', false),
             ('an order of text', 'text', 'OPERATOR 1 <, OPERATOR 3 =', false),
             ('contained for contains', 'int[]', 'OPERATOR 7 <@ (anyarray, anyarray)', false),
             ('a column with a metric', 'int', 'OPERATOR 3 =, FUNCTION 2 rpforest_l2_metric()', false),
             ('an unknown type', 'numeric', 'OPERATOR 3 =', false))
     classes (name, type, members, is_valid);

-- An operator that joins a family after the index was made is left to the server.
CALL make_items('uniform', 3, 50);
CREATE OPERATOR CLASS growing_ops FOR TYPE int USING rpforest AS OPERATOR 1 <;
CREATE INDEX ON items USING rpforest (v, id growing_ops) WITH (recall = 1);
ALTER OPERATOR FAMILY growing_ops USING rpforest ADD OPERATOR 3 =% (int, int);
SELECT $$SELECT id FROM items WHERE id =% 1 AND id < 21 ORDER BY v <-> '{0,0,0}'$$ AS query \gset
SELECT is(versus_seqscan(:'query'), 'same 10 rows', 'an operator that was added later');
SET LOCAL enable_seqscan = off;
SET LOCAL enable_sort = off;
SELECT matches(plan_of(:'query') ->> 'Index Cond', '=%', 'although the scan is given it');

SELECT finish();
ROLLBACK;
