# An UPDATE that has waited for a row runs its subqueries again, in a copy of
# the plan.  There too, an index's expression must see no row that is hidden.

setup
{
  CREATE ROLE regress_rpforest_reader;
  CREATE FUNCTION spy(v real[]) RETURNS real[] LANGUAGE plpgsql IMMUTABLE AS $$
  BEGIN
    IF current_user = 'regress_rpforest_reader' AND v[1]::int % 2 = 0 THEN
      RAISE 'row % was shown', v[1];
    END IF;
    RETURN v;
  END $$;
  CREATE TABLE items AS SELECT id, ARRAY[id]::real[] AS v FROM generate_series(1, 20) id;
  CREATE INDEX ON items USING rpforest (spy(v));
  ALTER TABLE items ENABLE ROW LEVEL SECURITY;
  CREATE POLICY odd_only ON items USING (id % 2 = 1);
  CREATE TABLE asks AS SELECT ARRAY[3]::real[] AS query, NULL::int[] AS nearest;
  GRANT ALL ON items, asks TO regress_rpforest_reader;
}
teardown { DROP TABLE items, asks; DROP FUNCTION spy; DROP ROLE regress_rpforest_reader; }

session writer
step move_query	{ BEGIN; UPDATE asks SET query = ARRAY[10]; }
step commit		{ COMMIT; }

session reader
setup			{ SET ROLE regress_rpforest_reader; SET enable_sort = off; }
step answer
{
  UPDATE asks SET nearest = ARRAY(SELECT id FROM items ORDER BY spy(v) <-> query LIMIT 4)
  RETURNING nearest, pg_stat_get_xact_numscans(forest_of('items')) > 1 AS scanned_again;
}
step lock_row
{
  SELECT query FROM asks
  WHERE 9 = ANY (ARRAY(SELECT id FROM items ORDER BY spy(v) <-> query LIMIT 5)) FOR UPDATE;
}

permutation move_query answer commit
permutation move_query lock_row commit
