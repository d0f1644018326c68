# A build leaves out dead rows of another length, and those on which its predicate
# raises an error.  A transaction that still sees such rows must then not be given
# the index, or it would lose them.

setup
{
  CREATE TABLE items AS SELECT id, embedding(id, 2) AS v FROM generate_series(1, 100) id;
  CREATE INDEX forest ON items USING rpforest (v);
  CREATE FUNCTION is_allowed(id int) RETURNS bool LANGUAGE plpgsql IMMUTABLE AS $$
  BEGIN
    ASSERT id::text IS DISTINCT FROM current_setting('regress.refused', true);
    RETURN true;
  END $$;
}
teardown { DROP TABLE items; DROP FUNCTION is_allowed; }

session old
setup			{ SET enable_sort = off; }
step snapshot	{ BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT 1 AS taken; }
step search
{
  SELECT count(d) AS rows, count(*) AS with_nulls, pg_stat_get_xact_numscans('forest'::regclass) AS scans
  FROM (SELECT v <-> embedding(0, 2) AS d FROM items ORDER BY d) s;
}
step search_part
{
  SELECT count(*) AS rows, pg_stat_get_xact_numscans('forest'::regclass) AS scans
  FROM (SELECT FROM items WHERE is_allowed(id) ORDER BY v <-> embedding(0, 2)) s;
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
step narrow
{
  BEGIN;
  DROP INDEX forest;
  DELETE FROM items WHERE id IN (7, 8);
  CREATE INDEX forest ON items USING rpforest (v) WHERE is_allowed(id);
}
step refuse		{ SET regress.refused = 7; }
step commit		{ COMMIT; }
step look		{ SELECT verdict('items'); }

permutation snapshot recreate commit search graph end look
permutation snapshot reindex commit search graph end look

# A statement that waits for the migration has an old snapshot too.
permutation reindex graph commit look

# The predicate raises no error, and the old snapshot finds its dead rows in the index.
permutation snapshot narrow commit search_part end
permutation snapshot refuse narrow commit search_part end
