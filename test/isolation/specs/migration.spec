# A build leaves out dead rows of another length.  A transaction that still sees
# those rows must then not be given the index, or it would lose them.

setup
{
  CREATE TABLE items AS SELECT id, embedding(id, 2) AS v FROM generate_series(1, 100) id;
  CREATE INDEX forest ON items USING rpforest (v);
}
teardown { DROP TABLE items; }

session old
setup			{ SET enable_sort = off; }
step snapshot	{ BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT 1 AS taken; }
step search
{
  SELECT count(d) AS rows, count(*) AS with_nulls, pg_stat_get_xact_numscans(forest_of('items')) AS scans
  FROM (SELECT v <-> embedding(0, 2) AS d FROM items ORDER BY d) s;
}
step graph		{ SELECT count(*) FROM rpforest_graph('forest', 1); }
step end		{ COMMIT; }

session migrator
step recreate
{
  BEGIN;
  DROP INDEX forest;
  UPDATE items SET v = embedding(id, 3);
  CREATE INDEX forest ON items USING rpforest (v);
}
step reindex
{
  BEGIN;
  UPDATE items SET v = NULL;
  REINDEX INDEX forest;
  UPDATE items SET v = embedding(id, 3);
}
step commit		{ COMMIT; }
step look		{ SELECT verdict('items'); }

permutation snapshot recreate commit search graph end look
permutation snapshot reindex commit search graph end look

# A statement that waits for the migration has an old snapshot too.
permutation reindex graph commit look
