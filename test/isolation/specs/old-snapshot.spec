# A rebuild must index dead rows that an old snapshot still sees, and nothing
# may follow the TOAST pointer of a row whose chunks VACUUM has removed.

setup
{
  SET LOCAL allow_system_table_mods = on;
  CREATE TABLE other ();
  CREATE TABLE items (id int, v real[]) WITH (autovacuum_enabled = off, toast.autovacuum_enabled = off);
  ALTER TABLE items ALTER v SET STORAGE EXTERNAL;
  INSERT INTO items SELECT id, embedding(id, 600) FROM generate_series(1, 120) id;
  CREATE INDEX forest ON items USING rpforest (v) WITH (leaf_size = 33);
  DELETE FROM items WHERE id > 100;
  DO $$ BEGIN
    EXECUTE format('ALTER TABLE %s RENAME TO items_toast',
                   (SELECT reltoastrelid::regclass FROM pg_class WHERE oid = 'items'::regclass));
  END $$;
}
teardown { DROP TABLE items, other; }

session old
# Takes the snapshot without locking the index.
step snapshot	{ BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT count(*) FROM other; }
step old_look	{ SELECT count(*), verdict('items') FROM items; COMMIT; }

session writer
step change
{
  UPDATE items SET v = embedding(id + 1000, 600) WHERE id % 2 = 0;
  DELETE FROM items WHERE id % 4 IN (0, 1);
}
step vacuum_toast	{ VACUUM pg_toast.items_toast; }
step reindex		{ REINDEX INDEX forest; }
step rewrite		{ VACUUM FULL items; }
step split			{ INSERT INTO items SELECT id, embedding(id, 600) FROM generate_series(201, 400) id; }
step vacuum			{ VACUUM (INDEX_CLEANUP ON) items; }
step look			{ SELECT count(*), verdict('items') FROM items; }

permutation snapshot change vacuum_toast reindex look old_look vacuum look
permutation snapshot change rewrite look old_look vacuum look
permutation change vacuum_toast look split look reindex look
