-- The tables of the stored indexes.  The files name rows by their place in the
-- heap, so an edit here makes the files of every released format useless: add
-- new tables instead.

CREATE FUNCTION stored_vector(n int, dimensions int) RETURNS real[] IMMUTABLE
RETURN ARRAY(SELECT (n % 7 * d % 5 + get_byte(sha256(int4send(n * 10000 + d)), 0) / 128.0)::real
             FROM generate_series(1, dimensions) d);

-- Built, then grown by splits, then vacuumed, with a NULL and a zero vector.
CREATE TABLE euclidean AS SELECT id, stored_vector(id, 12) AS v FROM generate_series(1, 600) id;
CREATE INDEX ON euclidean USING rpforest (v) WITH (trees = 2, leaf_size = 24);
INSERT INTO euclidean SELECT id, stored_vector(id, 12) FROM generate_series(601, 800) id;
INSERT INTO euclidean VALUES (801, NULL), (802, array_fill(0, ARRAY[12]));
CREATE TABLE cosine AS SELECT id, v::float8[] FROM euclidean;
CREATE INDEX ON cosine USING rpforest (v float8_cosine_ops)
    WITH (trees = 2, leaf_size = 24, direction = random, cut = uniform);
CREATE TABLE product AS TABLE euclidean;
CREATE INDEX ON product USING rpforest (v float4_ip_ops) WITH (trees = 1);
DELETE FROM euclidean WHERE id % 10 = 0;
VACUUM (INDEX_CLEANUP ON) euclidean;

-- Records larger than a page.
CREATE TABLE wide (id int, v real[]);
ALTER TABLE wide ALTER v SET STORAGE EXTERNAL;
INSERT INTO wide SELECT id, stored_vector(id, 2100) FROM generate_series(1, 3) id;
CREATE INDEX ON wide USING rpforest (v) WITH (trees = 1, leaf_size = 2);

-- The layouts that real embeddings get: calibrated, with short row codes and coded leaves.
-- Rows fall into 9 clusters, and those past 100,000 into groups so tight that 10 bits are too few.
-- Every element is a multiple of a power of two, so it is the same on any machine.
CREATE FUNCTION stored_embedding(n int, dimensions int) RETURNS real[] IMMUTABLE
RETURN ARRAY(SELECT ((hashint4(abs(n) % 9 * 4096 + d) & 1023) / 256.0::float8
                     + (hashint4(n * 4096 + d) & 1023) / 512.0::float8
                       / CASE WHEN abs(n) > 100000 THEN 64 ELSE 1 END)::real
             FROM generate_series(1, dimensions) d);

CREATE TABLE words_100 (id int, v real[]);
CREATE TABLE tight_100 (id int, v float8[]);
CREATE TABLE texts_384 (id int, v real[]);
CREATE TABLE grown_384 (id int, v real[]);
CREATE TABLE large_2000 (id int, v real[]);
SELECT format('ALTER TABLE %I ALTER v SET STORAGE EXTERNAL', name)
FROM unnest('{words_100,tight_100,texts_384,grown_384,large_2000}'::name[]) name \gexec

INSERT INTO words_100 SELECT id, stored_embedding(id, 100) FROM generate_series(1, 700) id;
CREATE INDEX ON words_100 USING rpforest (v float4_ip_ops);
INSERT INTO words_100 SELECT id, stored_embedding(id, 100) FROM generate_series(701, 1400) id;
DELETE FROM words_100 WHERE id % 10 = 0;
VACUUM (INDEX_CLEANUP ON) words_100;

INSERT INTO tight_100 SELECT id, stored_embedding(id, 100) FROM generate_series(100001, 100900) id;
CREATE INDEX ON tight_100 USING rpforest (v);

INSERT INTO texts_384 SELECT id, stored_embedding(id, 384) FROM generate_series(1, 700) id;
CREATE INDEX ON texts_384 USING rpforest (v float4_cosine_ops);

INSERT INTO grown_384 SELECT id, stored_embedding(id, 384) FROM generate_series(100001, 100400) id;
CREATE INDEX ON grown_384 USING rpforest (v);
INSERT INTO grown_384 SELECT id, stored_embedding(id, 384) FROM generate_series(100401, 100640) id;

INSERT INTO large_2000 SELECT id, stored_embedding(id, 2000) FROM generate_series(1, 500) id;
CREATE INDEX ON large_2000 USING rpforest (v float4_cosine_ops);
INSERT INTO large_2000
SELECT id, stored_embedding(100000 + 9 * id, 2000) FROM generate_series(501, 580) id;

-- These two have split their clusters since inserts last calibrated them.
SELECT count(*) AS levels FROM unnest('{grown_384_v_idx,large_2000_v_idx}'::regclass[]) forest,
                               rpforest_tune(forest) \gset

-- Trees of centres, built and then grown by splits, for format 2 on.
CREATE TABLE settled_100 (LIKE words_100 INCLUDING STORAGE);
INSERT INTO settled_100 SELECT id, stored_embedding(id, 100) FROM generate_series(1, 700) id;
CREATE INDEX ON settled_100 USING rpforest (v float4_ip_ops) WITH (leaf_size = 40);
INSERT INTO settled_100 SELECT id, stored_embedding(id, 100) FROM generate_series(701, 1400) id;

CREATE TABLE settled_384 (LIKE texts_384 INCLUDING STORAGE);
INSERT INTO settled_384 SELECT id, stored_embedding(id, 384) FROM generate_series(1, 900) id;
CREATE INDEX ON settled_384 USING rpforest (v float4_cosine_ops);

-- Keys and kept columns of every type, for format 2 on. An index stores the OIDs of an enum's labels,
-- so these are given the same ones in every cluster, as pg_upgrade does.
CREATE TYPE stored_mood AS ENUM ('low', 'level', 'high');
UPDATE pg_enum SET oid = 4000000001 - 2 * enumsortorder::bigint WHERE enumtypid = 'stored_mood'::regtype;

CREATE TABLE every_type AS
SELECT id, stored_vector(id, 12) AS v, (n * 1000)::int2 AS i2, n * 100001 AS i4,
       n * 10000000001 AS i8, CASE n WHEN 5 THEN 'NaN' ELSE n / 4.0 END::float4 AS f4,
       CASE n WHEN 5 THEN 'NaN' ELSE n / 8.0 END::float8 AS f8, date '2000-01-01' + n AS day,
       timestamp '2000-01-01' + n * interval '1 hour' AS local,
       timestamptz '2000-01-01 00:00+00' + n * interval '1 second' AS instant, n > 0 AS flag,
       encode(substr(sha256(int4send(n)), 1, 16), 'hex')::uuid AS uid,
       (enum_range(NULL::stored_mood))[1 + abs(n) % 3] AS mood, 'word ' || n AS word,
       ARRAY[n, 7]::int2[] AS i2s, ARRAY[n, n * 100001] AS i4s, ARRAY[n * 10000000001] AS i8s,
       string_to_array('all ' || n, ' ') AS words, string_to_array(n::text, ' ')::varchar[] AS codes
FROM generate_series(1, 400) id, nullif(id % 12 - 5, 6) n;
CREATE TABLE tenants AS SELECT id, v, CASE WHEN id % 3 = 0 THEN i8 ELSE 1 END AS i8 FROM every_type;
CREATE INDEX ON tenants USING rpforest (i8, v) WITH (leaf_size = 24, routing = centres);
CREATE INDEX ON every_type
    USING rpforest (i2, i4, i8, day, flag, uid, mood, word, v,
                    f4, f8, local, instant, i2s, i4s, i8s, words, codes)
    WITH (trees = 2, leaf_size = 24, routing = cuts);

-- Example queries, two classes of keys by size, a roster, a crowd and a far row, for format 2 on.
CREATE TABLE tuned AS
SELECT id, (id % 4 = 0)::int AS tenant, id % 7 AS lot,
       CASE WHEN id = 2600 THEN array_fill(1e30::real, ARRAY[16])
            ELSE stored_embedding(least(id, 2400), 16) END AS v
FROM generate_series(1, 2600) id;
CREATE INDEX tuned_idx ON tuned USING rpforest (tenant, v, lot) WITH (leaf_size = 100, routing = centres);
SELECT count(*) AS levels
FROM rpforest_tune('tuned_idx', ARRAY(SELECT stored_embedding(-n, 16) FROM generate_series(1, 100) n)) \gset
