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
