# Rows from the index keep their ctid, so they can be locked and deleted.  The
# ids are the ranks by distance from the query, as a sequential scan gives them.

setup
{
  CREATE TABLE items AS
  SELECT row_number() OVER (ORDER BY embedding(n) <-> embedding(0)) AS id, embedding(n) AS v
  FROM generate_series(1, 2000) n ORDER BY n;
  CREATE INDEX ON items USING rpforest (v) WITH (leaf_size = 33, recall = 1);
  ANALYZE items;
  CREATE FUNCTION nearest(locking text) RETURNS SETOF bigint SET enable_sort = off
  LANGUAGE plpgsql AS $$ BEGIN
    RETURN QUERY EXECUTE require_index_scan('items',
      'SELECT id FROM items ORDER BY v <-> embedding(0) LIMIT 3 ' || locking);
  END $$;
}
teardown { DROP TABLE items; DROP FUNCTION nearest; }

session a
setup			{ BEGIN; SET LOCAL enable_sort = off; }
step a_take		{ SELECT nearest('FOR UPDATE SKIP LOCKED'); }
step a_delete
{
  DO $$ BEGIN
    EXECUTE require_index_scan('items', 'DELETE FROM items WHERE ctid IN
      (SELECT ctid FROM items ORDER BY v <-> embedding(0) LIMIT 3 FOR UPDATE SKIP LOCKED)');
  END $$;
}
step a_update	{ UPDATE items SET id = -id WHERE id = 2; }
step a_commit	{ COMMIT; }

session b
setup			{ BEGIN; }
step b_take		{ SELECT nearest('FOR UPDATE SKIP LOCKED'); }
step b_wait		{ SELECT nearest('FOR UPDATE'); }
step b_commit	{ COMMIT; SELECT nearest(''); SELECT verdict('items'); }

permutation a_take b_take a_commit b_take b_commit
permutation b_take a_delete a_commit b_commit
permutation a_delete b_wait a_commit b_commit
permutation a_update b_wait a_commit b_commit
