# An open cursor holds no lock or pin on the index, so the tree that it started
# in can be replaced and its space given to other rows.  It must still return
# each row of its snapshot once, and in exact mode in order.

setup
{
  CREATE TABLE items (id int, v real[]) WITH (autovacuum_enabled = off);
  CREATE INDEX ON items USING rpforest (v) WITH (trees = 2, leaf_size = 40);
  INSERT INTO items SELECT id, CASE WHEN id % 50 <> 0 THEN embedding(id) END
  FROM generate_series(1, 1200) id;
  -- Dead before any cursor opens, so that VACUUM can remove them under it.
  DELETE FROM items WHERE id % 4 <> 0;
}
teardown { DROP TABLE items; }

session reader
step open_exact			{ BEGIN; SELECT open_scan('items', 1); }
step open_approximate	{ BEGIN; SELECT open_scan('items', 0.9); }
step fetch				{ SELECT advance_scan(20); }
step own_writes
{
  INSERT INTO items SELECT id, embedding(id) FROM generate_series(9001, 10500) id;
  DELETE FROM items WHERE id % 8 = 0;
}
step finish				{ SELECT finish_scan(); COMMIT; SELECT verdict('items'); }

session writer
step use_centres
{
  ALTER INDEX items_v_idx SET (routing = centres);
  INSERT INTO items SELECT id, embedding(id) FROM generate_series(20001, 20600) id;
  REINDEX TABLE items;
  DELETE FROM items WHERE id > 20000 AND id % 4 <> 0;
}
step split		{ INSERT INTO items SELECT id, embedding(id) FROM generate_series(2001, 2300) id; }
step outgrow	{ INSERT INTO items SELECT id, embedding(id) FROM generate_series(3001, 8000) id; }
step drift		{ INSERT INTO items SELECT id, embedding(id, 8, 50) FROM generate_series(11001, 12000) id; }
step delete_all	{ DELETE FROM items; }
step vacuum		{ VACUUM (INDEX_CLEANUP ON, TRUNCATE OFF) items; }

permutation open_exact fetch split fetch outgrow fetch vacuum finish
permutation open_approximate fetch split fetch outgrow fetch vacuum finish
permutation open_exact fetch vacuum fetch split fetch drift vacuum finish
permutation open_approximate fetch vacuum fetch split fetch drift vacuum finish
permutation open_exact fetch delete_all vacuum split finish
permutation open_approximate vacuum outgrow finish
permutation open_exact fetch own_writes fetch vacuum finish
permutation open_approximate fetch own_writes fetch vacuum finish
permutation use_centres open_exact fetch split fetch outgrow fetch vacuum finish
permutation use_centres open_approximate fetch split fetch outgrow fetch vacuum finish
permutation use_centres open_approximate fetch vacuum fetch split fetch drift vacuum finish
permutation use_centres open_approximate fetch delete_all vacuum split finish
