# CREATE INDEX and REINDEX CONCURRENTLY index each row once.  Two writers take
# turns at holding the build up, so that rows change before its heap scan,
# between that and validation, and after the index has begun to take inserts.

setup
{
  CREATE TABLE items (id int, v real[], note int) WITH (autovacuum_enabled = off, fillfactor = 80);
  INSERT INTO items SELECT id, CASE WHEN id % 50 <> 0 THEN embedding(id) END
  FROM generate_series(1, 600) id;
  CREATE FUNCTION change_items(round int) RETURNS void LANGUAGE sql AS $$
    INSERT INTO items SELECT id, CASE WHEN id % 50 <> 0 THEN embedding(id) END
    FROM generate_series(round * 1000 + 1, round * 1000 + 300) id;
    UPDATE items SET v = embedding(id + 50000) WHERE id % 10 = round AND id % 3 = 0;
    UPDATE items SET note = round WHERE id % 10 = round AND id % 3 = 1;
    DELETE FROM items WHERE id % 10 = round AND id % 3 = 2;
  $$;
}
teardown { DROP TABLE items; DROP FUNCTION change_items; }

session builder
step empty		{ TRUNCATE items; }
step build		{ CREATE INDEX forest ON items USING rpforest (v) WITH (leaf_size = 8); }
step create		{ CREATE INDEX CONCURRENTLY forest ON items USING rpforest (v) WITH (leaf_size = 33); }
step reindex	{ REINDEX INDEX CONCURRENTLY forest; }
step look		{ SELECT count(*), verdict('items') FROM items; }

session a
step a_before	{ BEGIN; SELECT change_items(1); }
step a_commit	{ COMMIT; }
step a_after	{ BEGIN; SELECT change_items(3); }

session b
step b_between	{ BEGIN; SELECT change_items(2); }
step b_commit	{ COMMIT; }
step b_rollback	{ ROLLBACK; }

permutation a_before create b_between a_commit a_after a_commit b_commit look
permutation a_before create b_between a_commit a_after a_commit b_rollback look
permutation empty a_before create b_between a_commit a_after a_commit b_commit look
permutation build a_before reindex b_between a_commit a_after a_commit b_commit look
