-- statement_timeout stops work that would otherwise take minutes.
\set VERBOSITY sqlstate
CALL make_items('uniform', 64, 20000);
CREATE INDEX forest ON items USING rpforest (v) WITH (recall = 1);

CREATE TEMP TABLE few AS SELECT * FROM items WHERE id <= 4000;
CREATE INDEX ON few USING rpforest (v) WITH (trees = 256, leaf_size = 4000, tries = 1000);

-- An interrupt that is only noticed at the end raises the same error, so look at the clock too.
SELECT clock_timestamp() AS start \gset
SET statement_timeout = '100ms';

CREATE INDEX ON items USING rpforest (v) WITH (trees = 256, leaf_size = 2, tries = 1000);
CREATE INDEX ON items USING rpforest (v) WITH (trees = 256, tries = 1000, direction = random);
SELECT count(*) FROM rpforest_accuracy('forest', k => 1000, sample => NULL);
SELECT count(*) FROM rpforest_graph('forest', 1000);
SELECT count(*) FROM items a, LATERAL (SELECT FROM items ORDER BY v <-> a.v LIMIT 1000) b;
-- One row that overfills a leaf of every tree.
INSERT INTO few SELECT * FROM items WHERE id = 4001;

RESET statement_timeout;
SELECT within(extract(epoch FROM clock_timestamp() - :'start'), 0, 30);

-- The indexes are none the worse.
SELECT verify(distance_to(vec('uniform', 64, -1)), source) FROM unnest('{items,few}'::text[]) source;
