-- The kinds of table, column and index definition that a forest can be made on.
SELECT distance_to(vec('clusters', 6, -1)) AS distance \gset

-- Expressions: a slice, a cast from integers, and an array made of columns.
CALL make_items('clusters', 6, 500);
CREATE INDEX ON items USING rpforest ((v[1:2]));
CREATE INDEX ON items USING rpforest ((ARRAY[id % 37, id % 41, id]::float8[]));
INSERT INTO items SELECT * FROM points('clusters', 6, 501, 800);
SELECT verify($$v[1:2] <-> '{0,1}'$$);
SELECT verify($$ARRAY[id % 37, id % 41, id]::float8[] <-> '{3,4,400}'$$);

CALL make_items('lattice', 6, 500, 'int[]');
CREATE INDEX ON items USING rpforest ((v::real[]));
INSERT INTO items SELECT * FROM points('lattice', 6, 501, 800);
SELECT verify($$v::real[] <-> '{0,1,0,1,0,1}'$$);

-- An expression that is NULL for some rows.
CALL make_items('clusters', 6, 500);
CREATE INDEX ON items USING rpforest ((CASE WHEN id % 5 > 0 THEN v END));
SELECT verify($$CASE WHEN id % 5 > 0 THEN v END <-> '{0,1,0,1,0,1}'$$);

-- Partial indexes let one column hold arrays of two lengths. Rows move in and out.
CALL make_items('clusters', 6, 500);
UPDATE items SET note = 'long';
INSERT INTO items SELECT *, 'short' FROM points('clusters', 2, 501, 800);
CREATE INDEX ON items USING rpforest (v) WHERE note = 'long';
CREATE INDEX ON items USING rpforest (v) WHERE note = 'short';
UPDATE items SET note = 'short', v = v[1:2] WHERE id <= 100;
SELECT verify(:'distance', $$items WHERE note = 'long'$$),
       verify($$v <-> '{0,1}'$$, $$items WHERE note = 'short'$$);

-- A domain over the array, and a domain over that.
CREATE DOMAIN embedding AS real[] CHECK (cardinality(VALUE) = 6);
CREATE DOMAIN required_embedding AS embedding NOT NULL;
CALL make_items('clusters', 6, 500, 'required_embedding');
CALL make_forest();
INSERT INTO items SELECT * FROM points('clusters', 6, 501, 800);
SELECT verify(:'distance'), verify($$v <-> '{0,1,0,1,0,1}'::embedding$$),
       verify($$v <-> '{0,1,0,1,0,1}'::float8[]$$);

-- A generated column.
CALL make_items('clusters', 6, 500);
ALTER TABLE items ADD head real[] GENERATED ALWAYS AS (v[1:3]) STORED;
CREATE INDEX ON items USING rpforest (head);
UPDATE items SET v = vec('clusters', 6, id + 1000) WHERE id % 2 = 0;
SELECT verify($$head <-> '{0,1,0}'$$);

-- Temporary tables.
CREATE TEMP TABLE scratch AS SELECT * FROM points('clusters', 6, 1, 500);
CREATE INDEX ON scratch USING rpforest (v) WITH (leaf_size = 20);
INSERT INTO scratch SELECT * FROM points('clusters', 6, 501, 1500);
DELETE FROM scratch WHERE id % 3 = 0;
VACUUM scratch;
SELECT verify(:'distance', 'scratch');

CREATE TEMP TABLE batch (id int, v real[]) ON COMMIT DELETE ROWS;
CREATE INDEX ON batch USING rpforest (v);
BEGIN;
INSERT INTO batch SELECT * FROM points('clusters', 6, 1, 300);
SELECT verify(:'distance', 'batch');
COMMIT;
BEGIN;
INSERT INTO batch SELECT * FROM points('clusters', 2, 1, 100);
SELECT verify($$v <-> '{0,1}'$$, 'batch');
COMMIT;

-- Such a table is emptied during the commit, when no function can run, even on constants.
CREATE FUNCTION same_number(n int) RETURNS int LANGUAGE plpgsql IMMUTABLE
AS 'BEGIN RETURN (SELECT n); END';
CREATE INDEX ON batch USING rpforest ((v[1:same_number(2)])) WHERE id <= same_number(40);
BEGIN;
INSERT INTO batch SELECT * FROM points('clusters', 6, 1, 100);
SELECT verify($$v[1:2] <-> '{0,1}'$$, 'batch WHERE id <= 40');
COMMIT;

-- Unlogged tables, and changes of persistence.
CALL make_items('clusters', 6, 500);
ALTER TABLE items SET UNLOGGED;
CALL make_forest('leaf_size = 20');
INSERT INTO items SELECT * FROM points('clusters', 6, 501, 800);
SELECT verify(:'distance');
ALTER TABLE items SET LOGGED;
SELECT verify(:'distance');

-- Materialized views and copied definitions.
CREATE MATERIALIZED VIEW even AS SELECT * FROM items WHERE id % 2 = 0;
CREATE INDEX ON even USING rpforest (v);
CREATE UNIQUE INDEX ON even (id);
DELETE FROM items WHERE id <= 200;
REFRESH MATERIALIZED VIEW CONCURRENTLY even;
SELECT verify(:'distance', 'even');
DROP MATERIALIZED VIEW even;

CREATE TEMP TABLE twin (LIKE items INCLUDING INDEXES);
INSERT INTO twin SELECT * FROM items;
SELECT verify(:'distance', 'twin'), pg_get_indexdef('twin_v_idx'::regclass, 1, true),
       (SELECT reloptions FROM pg_class WHERE oid = 'twin_v_idx'::regclass);

-- Every way that a wide array can be stored: compressed or not, in line or out of it.
CREATE FUNCTION try_storage(storage text) RETURNS text LANGUAGE plpgsql AS $$
BEGIN
    CALL make_items('lattice', 700, 0);
    EXECUTE 'ALTER TABLE items ALTER v SET STORAGE ' || storage;
    INSERT INTO items SELECT * FROM points('lattice', 700, 1, 40);
    CALL make_forest();
    INSERT INTO items SELECT id + 40, v FROM items;
    RETURN verify('v <-> (SELECT v FROM items WHERE id = 1)');
END $$;

SELECT storage, try_storage(storage) FROM unnest('{plain,main,external,extended}'::text[]) storage;
