-- Commands that rebuild, empty or clean a table.
CALL make_items('clusters', 8, 2000);
CALL make_forest('leaf_size = 20');
CREATE INDEX by_id ON items ((-id));
SELECT distance_to(vec('clusters', 8, -1)) AS distance \gset
CREATE VIEW state AS SELECT verify(:'distance'), rows AS indexed FROM rpforest_info(forest());

-- VACUUM removes dead rows, so that new rows in their slots are not taken for them.
DELETE FROM items WHERE id % 2 = 0;
VACUUM items;
SELECT * FROM state;
INSERT INTO items SELECT * FROM points('uniform', 8, 2001, 3000);
SELECT * FROM state;

DELETE FROM items WHERE id % 3 = 0;
VACUUM FULL items;
SELECT * FROM state;

CLUSTER items USING by_id;
SELECT * FROM state;
SELECT outcome('CLUSTER items USING forest');

REINDEX TABLE items;
SELECT * FROM state;
REINDEX INDEX CONCURRENTLY forest;
SELECT * FROM state;
DROP INDEX forest;
CREATE INDEX CONCURRENTLY forest ON items USING rpforest (v) WITH (leaf_size = 20);
SELECT * FROM state;

-- A change of the column's type picks the new type's default class.
ALTER TABLE items ALTER v TYPE float8[];
SELECT * FROM state;

-- Rolled-back work leaves the index as it was.
BEGIN;
TRUNCATE items;
INSERT INTO items VALUES (1, '{1,2}');
SELECT verify($$v <-> '{0,0}'$$);
ROLLBACK;
BEGIN;
INSERT INTO items SELECT * FROM points('clusters', 8, 3001, 3500);
SAVEPOINT half;
INSERT INTO items SELECT * FROM points('clusters', 8, 3501, 5000);
ROLLBACK TO half;
COMMIT;
SELECT verify(:'distance');
VACUUM items;
SELECT * FROM state;

-- Emptied by DELETE and VACUUM, and filled again.
DELETE FROM items;
VACUUM items;
SELECT * FROM state;
INSERT INTO items SELECT * FROM points('clusters', 8, 1, 2000);
SELECT * FROM state;

-- Space is reused: ten rounds replace half of the rows each.
\set ECHO none
SELECT format($$UPDATE items SET v = vec('clusters', 8, id + %s) WHERE id %% 2 = %s$$,
              round * 2000, round % 2), 'VACUUM items'
FROM generate_series(1, 10) round \gexec
\set ECHO all
SELECT * FROM state;
SELECT pg_relation_size('forest') AS churned \gset
REINDEX INDEX forest;
SELECT within(:churned::float8 / pg_relation_size('forest'), 0, 2);

-- TRUNCATE forgets the length of the arrays.
TRUNCATE items;
INSERT INTO items SELECT * FROM points('clusters', 3, 1, 100);
SELECT verify($$v <-> '{0,0,0}'$$);

-- Wide rows that are updated and deleted, but not yet dead, when the index is rebuilt.
CALL make_items('uniform', 1000, 60);
CALL make_forest('leaf_size = 5');
BEGIN;
UPDATE items SET v = vec('uniform', 1000, id + 100) WHERE id % 2 = 0;
DELETE FROM items WHERE id % 3 = 0;
REINDEX INDEX forest;
COMMIT;
-- Splitting their leaves must not need their arrays, which this VACUUM takes away.
VACUUM (INDEX_CLEANUP off) items;
INSERT INTO items SELECT * FROM points('uniform', 1000, 201, 300);
SELECT verify(distance_to(vec('uniform', 1000, -1)));
