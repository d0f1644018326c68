# A scan returns the rows of its snapshot at every isolation level, while
# writers split leaves, abort and delete, and VACUUM hands their space on.

setup
{
  CREATE TABLE items (id int, v real[], note int) WITH (autovacuum_enabled = off, fillfactor = 80);
  CREATE INDEX ON items USING rpforest (v) WITH (leaf_size = 8);
  INSERT INTO items SELECT id, embedding(id) FROM generate_series(1, 400) id;
  DELETE FROM items WHERE id > 300;
}
teardown { DROP TABLE items; }

session reader
step read_committed		{ BEGIN ISOLATION LEVEL READ COMMITTED; }
step repeatable_read	{ BEGIN ISOLATION LEVEL REPEATABLE READ; }
step serializable		{ BEGIN ISOLATION LEVEL SERIALIZABLE; }
step look				{ SELECT count(*), verdict('items') FROM items; }
step finish				{ COMMIT; }

session writer
step write
{
  BEGIN;
  INSERT INTO items SELECT id, embedding(id) FROM generate_series(1001, 1600) id;
  UPDATE items SET v = embedding(id + 5000) WHERE id % 3 = 0;
  UPDATE items SET note = 1 WHERE id % 3 = 1;
  DELETE FROM items WHERE id % 6 = 2;
  SELECT count(*), verdict('items') FROM items;
}
step commit		{ COMMIT; }
step rollback	{ ROLLBACK; }

# Goes to the same leaves as the open writer, and must not wait for it.
session other
step write_too	{ INSERT INTO items SELECT id, embedding(id) FROM generate_series(2001, 2200) id; }
step vacuum		{ VACUUM (INDEX_CLEANUP ON, TRUNCATE OFF) items; }

permutation read_committed look write look vacuum write_too look commit look vacuum look finish
permutation repeatable_read look write look vacuum write_too look commit look vacuum look finish vacuum look
permutation serializable look write look vacuum write_too look commit look vacuum look finish vacuum look
permutation read_committed write vacuum rollback look vacuum write_too look finish
permutation repeatable_read look write rollback vacuum write_too look finish look
