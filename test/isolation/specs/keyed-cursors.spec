# As cursors.spec, in an index with a key and a kept column.  Four cursors are
# open at once: on some small tenants, on a large one, on a tenant that has
# mostly NULLs, and on a few rows of two clusters.  One is the query's own, so that
# search turns to the roster only for the other.  The leaves and the directories
# that each started with are replaced under it.

setup
{
  CREATE TABLE items (id int, v real[]) WITH (autovacuum_enabled = off);
  CALL add_tenants('items');
  CREATE FUNCTION add_rows(first int, last int) RETURNS void
  BEGIN ATOMIC
    INSERT INTO items (id, v)
    SELECT id, CASE WHEN id % 7 <> 0 AND (id % 10 <> 1 OR id < 40) THEN embedding(id) END
    FROM generate_series(first, last) id;
  END;
  SELECT add_rows(1, 3000);
  CREATE INDEX forest ON items USING rpforest (tenant, v, lot, (id & 15))
    WITH (routing = centres, leaf_size = 16);
  -- Dead before any cursor opens, so that VACUUM can remove them under it.
  DELETE FROM items WHERE id % 4 = 2 OR (tenant < 0 AND id % 4 <> 0);
}
teardown { DROP FUNCTION add_rows; DROP TABLE items; }

session small
step open_small
{
  BEGIN;
  SELECT open_scan('items', 1, 1, format('tenant = ANY (%L)', ARRAY(SELECT -generate_series(1, 200)))),
         advance_scan(1);
}
step finish_small	{ SELECT finish_scan(); COMMIT; }

session large
step open_large		{ BEGIN; SELECT open_scan('items', 0.9, 2, 'tenant = 0'), advance_scan(1); }
step fetch_large	{ SELECT advance_scan(30); }
step finish_large	{ SELECT finish_scan(); COMMIT; }

session nulls
step open_nulls		{ BEGIN; SELECT open_scan('items', 0.9, 3, 'tenant IS NULL'), advance_scan(1); }
step finish_nulls	{ SELECT finish_scan(); COMMIT; }

session roster
step open_roster
{
  BEGIN;
  SELECT open_scan('items', 0.5, 4, 'tenant = 0 AND id & 15 IN (3, 12) AND lot < 100'), advance_scan(1);
}
step finish_roster	{ SELECT finish_scan(); COMMIT; }

session writer
step use_cuts
{
  ALTER INDEX forest SET (routing = cuts, leaf_size = 40);
  SELECT add_rows(20001, 21000);
  REINDEX TABLE items;
  DELETE FROM items WHERE id > 20000;
}
step split			{ SELECT add_rows(3001, 5000); }
step grow_small		{ INSERT INTO items (id, v) SELECT id, v FROM items, generate_series(1, 12) WHERE tenant BETWEEN -60 AND -1; }
step delete_all		{ DELETE FROM items; }
step vacuum			{ VACUUM (INDEX_CLEANUP ON, TRUNCATE OFF) items; }
step verdict		{ SELECT verdict('items'); }

permutation open_small open_large open_nulls open_roster
  grow_small finish_roster split fetch_large vacuum
  finish_small finish_large finish_nulls verdict
permutation open_small open_large open_nulls open_roster
  vacuum fetch_large delete_all vacuum split
  finish_small finish_large finish_nulls finish_roster verdict
permutation use_cuts open_small open_large open_nulls open_roster
  grow_small finish_roster vacuum fetch_large split
  finish_small finish_large finish_nulls verdict
