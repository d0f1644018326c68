-- A property: a condition on a key or a kept column is tested by the index, and gives the rows that
-- a sequential scan gives. $RPFOREST_SEED draws the rows and the combinations of conditions.
\set seed 0
\getenv seed RPFOREST_SEED
SET timezone = 'America/New_York';
SET datestyle = ISO;

-- The order of these labels is not that of their OIDs.
CREATE TYPE mood AS ENUM ('low', 'high');
ALTER TYPE mood ADD VALUE 'level' BEFORE 'high';
ALTER TYPE mood ADD VALUE 'lowest' BEFORE 'low';
ALTER TYPE mood ADD VALUE 'highest';
CREATE DOMAIN quantity AS int;
CREATE DOMAIN tag_list AS text[];

-- Where the server has no ICU, this is one more deterministic collation.
DO $$
BEGIN
    SET LOCAL client_min_messages = warning;
    CREATE COLLATION caseless (provider = icu, locale = '@colStrength=secondary', deterministic = false);
    ASSERT 'a' = 'A' COLLATE caseless;
EXCEPTION WHEN feature_not_supported OR undefined_object THEN
    CREATE COLLATION caseless FROM "C";
END $$;

-- The values of rows and of arguments. A type has NULL and those of its family that it can hold.
CREATE TABLE families (family text, types text[], operators text[], literals text[]);
INSERT INTO families VALUES
    ('integer', '{int2,int4,int8}', '{<,<=,=,>=,>}',
     '{-9223372036854775808,-4294967295,-2147483649,-2147483648,-32769,-32768,-256,-1,0,1,2,255,256,
       32767,32768,65537,2147483647,2147483648,4294967297,9223372036854775807}'),
    ('float', '{float4,float8}', '{<,<=,=,>=,>}',
     '{-Infinity,-1e300,-3.4028235e38,-1,-0.1,-1e-45,-5e-324,-0,0,5e-324,1e-45,0.1,0.7,1,
       1.0000000000000002,16777217,3.4028235e38,1e300,Infinity,NaN,-NaN}'),
    -- New York's clocks went forward on 10 March 2024, and back on 3 November. Samoa had no
    -- 30 December 2011.
    ('time', '{date,timestamp,timestamptz}', '{<,<=,=,>=,>}',
     '{-infinity,4714-11-24 BC,4714-11-24 00:00+00 BC,1999-12-31,1999-12-31 23:59:59.999999,
       2000-01-01,2000-01-01 00:00:00.000001,2011-12-29 23:00,2011-12-30 12:00,2011-12-31,
       2024-03-10,2024-03-10 01:59,2024-03-10 02:30,2024-03-10 03:00,2024-03-10 03:30,
       2024-07-01,2024-11-03 01:30-04,2024-11-03 01:15-05,2024-11-03 02:00,
       294276-12-31 23:59:59.999999+00,5874897-12-31,infinity}'),
    ('boolean', '{bool}', '{<,<=,=,>=,>}', '{false,true}'),
    ('uuid', '{uuid}', '{<,<=,=,>=,>}',
     '{00000000000000000000000000000000,00000000000000000000000000000001,
       0000000000000000ffffffffffffffff,00000000000000010000000000000000,
       7fffffffffffffffffffffffffffffff,80000000000000000000000000000000,
       80000000000000007fffffffffffffff,80000000000000008000000000000000,
       fffffffffffffffffffffffffffffffe,ffffffffffffffffffffffffffffffff}'),
    ('enum', '{mood}', '{<,<=,=,>=,>}', '{lowest,low,level,high,highest}'),
    ('text', '{text,varchar}', '{=}',
     ARRAY['', ' ', 'a', 'A', 'a ', 'ab', 'aB', 'b', 'NULL', repeat('long ', 600)]);
INSERT INTO families
SELECT type, ARRAY[type], '{&&,@>}',
       '{"{}","{NULL}","{1}","{2}","{1,1}","{1,2}","{2,NULL}","{3,-1,0}","{{1,2},{3,4}}",
         "[5:6]={4,-1}"}'::text[] || ARRAY(SELECT generate_series(3, 60))::text
       || CASE WHEN type ~ 'int' THEN '{"{-32768,32767}","{65537}","{4294967297}"}'::text[]
               ELSE '{"{a}","{A,b}","{\"\",B}"}' END
FROM unnest('{int2[],int4[],int8[],text[],varchar[]}'::text[]) type;

CREATE TABLE pools AS
SELECT family, type, ARRAY(SELECT literal FROM unnest(literals) literal
                           WHERE outcome(format('SELECT %L::%s', literal, type)) = 'ok')
                     || NULL::text AS pool
FROM families, unnest(types) type;
SELECT type, cardinality(pool) FROM pools ORDER BY type COLLATE "C";

-- The table's columns, and then two expressions.
CREATE TABLE fields (n serial, name text, type text, declared text);
INSERT INTO fields (name, type, declared) VALUES
    ('i2', 'int2', 'int2'), ('i4', 'int4', 'int4'), ('i8', 'int8', 'int8'),
    ('amount', 'int4', 'quantity'), ('f4', 'float4', 'float4'), ('f8', 'float8', 'float8'),
    ('day', 'date', 'date'), ('local', 'timestamp', 'timestamp'),
    ('instant', 'timestamptz', 'timestamptz'), ('flag', 'bool', 'bool'), ('uid', 'uuid', 'uuid'),
    ('feeling', 'mood', 'mood'), ('word', 'text', 'text'), ('code', 'varchar', 'varchar(4000)'),
    ('any_case', 'text', 'text COLLATE caseless'), ('i2s', 'int2[]', 'int2[]'),
    ('i4s', 'int4[]', 'int4[]'), ('i8s', 'int8[]', 'int8[]'), ('words', 'text[]', 'tag_list'),
    ('codes', 'varchar[]', 'varchar[]'), ('any_cases', 'text[]', 'text[] COLLATE caseless'),
    ('(i8 / 2)', 'int8', NULL), ('(lower(word))', 'text', NULL);

CREATE FUNCTION all_fields() RETURNS text[] LANGUAGE sql RETURN ARRAY(SELECT name FROM fields ORDER BY n);

CREATE FUNCTION pick(choices anyarray, draw int, part int) RETURNS anyelement
LANGUAGE sql IMMUTABLE AS $$
    SELECT choices[1 + floor(cardinality(choices) * uniform(7, draw, part))]
$$;

SELECT format('CREATE TABLE source (id int, v real[], %s)',
              string_agg(name || ' ' || declared, ', ' ORDER BY n)) AS creation,
       format($$INSERT INTO source SELECT id, CASE WHEN id %% 97 > 0 THEN v END, %s
                FROM points('clusters', 4, 1, 400)$$,
              string_agg(format('pick(%L::text[], %s + id, %s)::%s', pool, :seed * 1000, n, type),
                         ', ' ORDER BY n)) AS filling
FROM fields JOIN pools USING (type) WHERE declared IS NOT NULL \gset
:creation;
:filling;

-- Replaces the table `mixed`. Half of its rows are there for the build, and half are inserted.
CREATE PROCEDURE make_mixed(key text[], kept text[], routing text) LANGUAGE plpgsql
SET client_min_messages = warning AS $$
BEGIN
    DROP TABLE IF EXISTS mixed;
    CREATE TABLE mixed WITH (autovacuum_enabled = off) AS SELECT * FROM source WHERE id <= 200;
    EXECUTE format('CREATE INDEX mixed_forest ON mixed USING rpforest (%s)
                    WITH (routing = %s, leaf_size = 16)',
                   array_to_string(key || 'v'::text || kept, ', '), routing);
    INSERT INTO mixed SELECT * FROM source WHERE id > 200;
END $$;

CREATE FUNCTION damage() RETURNS text LANGUAGE sql AS $$
    SELECT format('FAILED: block %s: %s', block, problem)
    FROM rpforest_check(to_regclass('mixed_forest'), heap => true) LIMIT 1
$$;

CREATE FUNCTION has_only_index_conditions(query text) RETURNS bool LANGUAGE sql
SET enable_seqscan = off SET enable_sort = off
RETURN (SELECT bool_and(node ? 'Index Cond' AND NOT node ? 'Filter') IS TRUE
        FROM plan_nodes(query) node WHERE node ->> 'Index Name' = 'mixed_forest');

-- What is wrong with the index's answer to a query, or NULL.
CREATE FUNCTION mistake(query text) RETURNS text LANGUAGE plpgsql AS $$
DECLARE
    verdict text := versus_seqscan(query);
BEGIN
    RETURN CASE WHEN verdict LIKE 'FAILED%' THEN verdict
                WHEN NOT has_only_index_conditions(query) THEN 'FAILED: not an Index Cond' END
           || ' in ' || query;
END $$;

-- Every operator, with every value of every type that a column can be compared with. Each query
-- rescans the index for each value.
CREATE FUNCTION try_all_comparisons(column_name text) RETURNS text LANGUAGE sql AS $$
    SELECT coalesce(min(mistake(format(
               $q$SELECT left(literal, 40), (SELECT format('%%s rows, sum %%s', count(*), sum(id))
                                   FROM (SELECT id FROM mixed WHERE %s %s argument
                                         ORDER BY v <-> '{0,0,0,0}' OFFSET 0) found)
                  FROM (SELECT literal, literal::%s FROM unnest(%L::text[]) literal OFFSET 0)
                       arguments (literal, argument)$q$, name, op, other.type, other.pool))),
                    format('ok, %s comparisons', sum(cardinality(other.pool))))
    FROM fields JOIN pools own USING (type) JOIN families USING (family)
    JOIN pools other USING (family), unnest(operators) op
    WHERE name = column_name
$$;

CALL make_mixed('{}', all_fields(), 'cuts');
SELECT name, try_all_comparisons(name) FROM fields ORDER BY n;
SELECT damage() IS NULL AS is_sound;

-- Comparisons with an instant depend on the session's zone. The instants keep their own offsets.
UPDATE pools SET pool = pool::timestamptz[] WHERE type = 'timestamptz';
SELECT zone, name, try_all_comparisons(name)
FROM (SELECT set_config('timezone', zone, true) AS zone, name
      FROM unnest('{Pacific/Apia,UTC+167}'::text[]) zone, unnest('{day,local,instant}'::text[]) name
      OFFSET 0) cases;

-- The same for each type of key.
CREATE FUNCTION try_key(name text, routing text) RETURNS text LANGUAGE plpgsql AS $$
BEGIN
    CALL make_mixed(ARRAY[name], '{}', routing);
    RETURN coalesce(damage(), try_all_comparisons(name));
END $$;

SELECT name, try_key(name, (ARRAY['cuts', 'centres'])[1 + (n + :seed) % 2])
FROM fields WHERE type IN ('int2', 'int4', 'int8', 'date', 'bool', 'uuid', 'mood', 'text', 'varchar')
ORDER BY n;

-- One condition on a column. The planner would fold a NULL, a boolean or two equalities that it
-- could see, so those are behind a subquery.
CREATE FUNCTION random_condition(column_name text, draw int) RETURNS text LANGUAGE plpgsql AS $$
DECLARE
    kind families := (SELECT f FROM fields JOIN pools USING (type) JOIN families f USING (family)
                      WHERE name = column_name);
    other pools := (SELECT p FROM pools p WHERE type = pick(kind.types, draw, 1));
    op text := pick(kind.operators || CASE WHEN '=' = ANY (kind.operators) THEN '{=,=,=}'::text[] END,
                    draw, 2);
    literal text := pick(other.pool, draw, 3);
    list text[] := ARRAY(SELECT pick(other.pool, draw, 10 + i)
                         FROM generate_series(1, pick('{0,1,2,3,5,8,30}'::int[], draw, 4)) i);
    form float8 := uniform(7, draw, 5);
BEGIN
    RETURN column_name || CASE
        WHEN form < 0.08 THEN ' IS NULL'
        WHEN form < 0.16 THEN ' IS NOT NULL'
        WHEN form < 0.6 AND op NOT IN ('&&', '@>')
            THEN format(' %s ANY (%L::%s[])', op, CASE WHEN form > 0.17 THEN list END, other.type)
        WHEN op = '=' OR other.type = 'bool' OR literal IS NULL
            THEN format(' %s (SELECT %L::%s)', op, literal, other.type)
        ELSE format(' %s %L::%s', op, literal, other.type) END;
END $$;

-- Most columns of the key have a condition, and up to three more fall on two of all the columns.
-- An exact scan must give the same rows in the same order, and any other scan the same rows.
CREATE FUNCTION try_combinations(key text[], kept text[], routing text, first_draw int) RETURNS text
LANGUAGE plpgsql AS $$
DECLARE
    conditions text;
    query text;
    problem text;
    with_rows int := 0;
BEGIN
    CALL make_mixed(key, kept, routing);
    FOR draw IN first_draw..first_draw + 59 LOOP
        SELECT string_agg(random_condition(name, 10 * draw + n::int), ' AND ') INTO conditions
        FROM unnest(ARRAY(SELECT name FROM unnest(key) WITH ORDINALITY k (name, i)
                          WHERE uniform(8, draw, i::int) < 0.8)
                    || ARRAY(SELECT pick(key || kept, draw, 100 + i % 2)
                             FROM generate_series(1, pick('{1,1,2,3}'::int[], draw, 99)) i))
             WITH ORDINALITY AS chosen (name, n);
        query := format('SELECT id FROM mixed WHERE %s ORDER BY %s', conditions,
                        distance_to(vec('clusters', 4, -draw)));
        PERFORM set_config('rpforest.recall', (draw % 2)::text, true);
        problem := mistake(format(
            CASE draw % 2 WHEN 1 THEN 'SELECT nullif(id * (id %% 97 > 0)::int, 0) FROM (%s LIMIT 20) found'
                          ELSE 'SELECT count(*), sum(id) FROM (%s OFFSET 0) found' END, query));
        EXIT WHEN problem IS NOT NULL;
        with_rows := with_rows + (rows_by_seqscan(query || ' LIMIT 1') <> '{}')::int;
    END LOOP;
    PERFORM set_config('rpforest.recall', '0', true);
    RETURN coalesce(problem, damage(), within(with_rows, 5, 59));
END $$;

SELECT key, routing,
       try_combinations(key, coalesce(kept, all_fields()), routing,
                        (:seed * 20 + row_number() OVER (ORDER BY n, routing))::int * 100)
FROM (VALUES (1, '{}'::text[], NULL::text[]), (2, '{i4}', NULL), (3, '{any_case}', '{f4,words}'),
             (4, '{flag,feeling}', '{local,i8s,uid}'), (5, '{word,(i8 / 2)}', '{}'),
             (6, '{day,uid,i2}', '{any_case}')) indexes (n, key, kept),
     unnest('{centres,cuts}'::text[]) routing
ORDER BY n, routing;

-- Lists too long to be multiplied out or tried, some of them compressed or stored out of line.
CREATE TABLE lists AS
SELECT ARRAY(SELECT generate_series(-1, n)) AS numbers,
       ARRAY(SELECT md5(i::text) FROM generate_series(1, n) i) || '{a,ab}' AS texts
FROM unnest('{50,200,5000}'::int[]) n;
CALL make_mixed('{i4,word}', '{i8,code,i4s,codes}', 'cuts');
SELECT condition, coalesce(mistake(format(
           $$SELECT cardinality(numbers), count(*), sum(id) FROM lists,
             LATERAL (SELECT id FROM mixed WHERE %s ORDER BY v <-> '{0,0,0,0}' OFFSET 0) found
             GROUP BY 1 ORDER BY 1$$, condition)), 'ok') AS verdict
FROM unnest(ARRAY['i4 = ANY (numbers) AND word = ANY (texts)', 'i8 = ANY (numbers)',
                  'code = ANY (texts)', 'i4s && numbers', 'i4s @> numbers[5:20]',
                  'codes && texts::varchar[]']) condition;

-- The index is also given IS NULL and IS NOT NULL on the vector itself.
SELECT condition, versus_seqscan(format(
           $$SELECT count(*), sum(id)
             FROM (SELECT id FROM mixed WHERE %s ORDER BY v <-> '{0,0,0,0}' OFFSET 0) found$$, condition))
FROM unnest('{v IS NULL,v IS NOT NULL,v IS NOT NULL AND i8 > 0}'::text[]) condition;

-- Two texts with the same short hash are told apart, and a list of both finds each once.
SELECT min(n::text) AS first, max(n::text) AS second FROM generate_series(1, 250000) n
GROUP BY hashtextextended(n::text, 0) >> 32 HAVING count(*) > 1 LIMIT 1 \gset
UPDATE mixed SET code = CASE id WHEN 1 THEN :'first' ELSE :'second' END WHERE id <= 3;
SELECT versus_seqscan(format($$SELECT id FROM mixed WHERE code = ANY (%L) ORDER BY v <-> '{0,0,0,0}'$$, list))
FROM (VALUES (ARRAY[:'first']), (ARRAY[:'second']), (ARRAY[:'first', :'second'])) lists (list);

-- A label that is added later takes its place in the order.
CALL make_mixed('{}', '{feeling}', 'cuts');
SELECT try_all_comparisons('feeling');
ALTER TYPE mood ADD VALUE 'lower' BEFORE 'low';
UPDATE mixed SET feeling = 'lower' WHERE id % 7 = 0;
SELECT try_all_comparisons('feeling');

-- The rows that a condition excludes are not read. Each of these has a page of the table to itself,
-- so a scan that read them all would count 1,000 pages.
CREATE TABLE spread WITH (fillfactor = 10, autovacuum_enabled = off) AS
SELECT id, v::real[], id AS i4, id::float4 AS f4, date '2024-07-01' + id AS day,
       timestamp '2024-07-01' + id * interval '1 minute' AS local, md5(id::text)::uuid AS uid,
       CASE id WHEN 5 THEN 'lowest' ELSE 'high' END::mood AS feeling, nullif(id > 0, id <> 5) AS flag,
       'w' || id AS word, ARRAY[id, -id] AS i4s, ARRAY['w' || id, 'all'] AS words,
       repeat('x', 500) AS padding
FROM points('uniform', 4, 1, 1000);
CREATE FUNCTION try_exclusion(definition text, VARIADIC conditions text[])
RETURNS TABLE (condition text, answer text, pages text) LANGUAGE plpgsql AS $$
DECLARE
    query text;
BEGIN
    EXECUTE format('CREATE INDEX spread_forest ON spread USING rpforest (%s)', definition);
    FOREACH condition IN ARRAY conditions LOOP
        query := format($q$SELECT id FROM spread WHERE %s ORDER BY v <-> '{0,0,0,0}'$q$, condition);
        answer := versus_seqscan(query);
        pages := within(pages_read(query), 0, 200);
        RETURN NEXT;
    END LOOP;
    DROP INDEX spread_forest;
END $$;

SELECT count(DISTINCT (ctid::text::point)[0]) AS pages FROM spread;
SELECT * FROM try_exclusion('v, i4, f4, day, local, uid, feeling, flag, word, i4s, words',
    'i4 BETWEEN 5 AND 7', 'i4 > 3000000000', 'f4 < 2.5', $$day < timestamptz '2024-07-04'$$,
    $$local < timestamptz '2024-07-01 00:03'$$, $$uid < '01000000000000000000000000000000'$$,
    $$feeling < 'level'$$, 'flag IS NOT NULL', $$word IN ('w1', 'w2')$$, $$i4s && '{1,-2}'$$,
    $$words @> '{all,w7}'$$, 'words IS NULL');
SELECT * FROM try_exclusion('word, v', $$word = 'w1'$$, $$word IN ('w1', 'w2')$$, 'word IS NULL');
SELECT * FROM try_exclusion('i4, word, v', $$i4 = 1 AND word = 'w1'$$, 'i4 < 3', $$word = 'w1'$$);
