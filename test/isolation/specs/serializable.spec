# Write skew through the index: each transaction finds nothing near a point and
# inserts a row there.  SERIALIZABLE must fail one; REPEATABLE READ allows both.
# The same holds where one of them has looked through a function on the index.

setup
{
  CREATE TABLE items AS SELECT id, embedding(id) AS v FROM generate_series(1, 500) id;
  CREATE INDEX ON items USING rpforest (v) WITH (leaf_size = 33, recall = 1);
  CREATE FUNCTION is_vacant() RETURNS boolean SET enable_sort = off
  LANGUAGE plpgsql AS $$
  DECLARE
    distance float8;
  BEGIN
    EXECUTE require_index_scan('items',
      'SELECT v <-> embedding(0, 8, 9) AS d FROM items ORDER BY d LIMIT 1') INTO distance;
    RETURN distance > 1;
  END $$;
}
teardown { DROP TABLE items; DROP FUNCTION is_vacant; }

session a
step a_serializable		{ BEGIN ISOLATION LEVEL SERIALIZABLE; SELECT is_vacant(); }
step a_repeatable_read	{ BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT is_vacant(); }
step a_graph			{ BEGIN ISOLATION LEVEL SERIALIZABLE; SELECT count(*) FROM rpforest_graph('items_v_idx', 1); }
step a_leaves			{ BEGIN ISOLATION LEVEL SERIALIZABLE; SELECT count(*) FROM rpforest_leaves('items_v_idx'); }
step a_accuracy			{ BEGIN ISOLATION LEVEL SERIALIZABLE; SELECT queries FROM rpforest_accuracy('items_v_idx'); }
step a_info				{ BEGIN ISOLATION LEVEL SERIALIZABLE; SELECT rows FROM rpforest_info('items_v_idx'); }
step a_insert			{ INSERT INTO items VALUES (1001, embedding(0, 8, 9)); }
step a_commit			{ COMMIT; }
step look				{ SELECT count(*), verdict('items') FROM items; }

session b
step b_serializable		{ BEGIN ISOLATION LEVEL SERIALIZABLE; SELECT is_vacant(); }
step b_repeatable_read	{ BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT is_vacant(); }
step b_insert			{ INSERT INTO items VALUES (1002, embedding(0, 8, 9)); }
step b_commit			{ COMMIT; }

permutation a_serializable b_serializable a_insert b_insert a_commit b_commit look
permutation a_repeatable_read b_repeatable_read a_insert b_insert a_commit b_commit look
permutation a_graph b_serializable a_insert b_insert a_commit b_commit look
permutation a_leaves b_serializable a_insert b_insert a_commit b_commit look
permutation a_accuracy b_serializable a_insert b_insert a_commit b_commit look
permutation a_info b_serializable a_insert b_insert a_commit b_commit look
