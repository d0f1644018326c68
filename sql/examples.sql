-- A user's own queries in rpforest_accuracy and rpforest_tune, and tables that might fool them.
CALL make_items('uniform', 24, 4000);
CALL make_forest('leaf_size = 40, routing = centres');
CALL find_truth('uniform', 24);
CREATE FUNCTION examples() RETURNS float8[] LANGUAGE sql AS 'SELECT ARRAY(SELECT query FROM truth)';
CREATE VIEW kept AS SELECT details -> 'examples' AS examples FROM rpforest_info(forest());

-- For examples, the recall is just what plain queries get.
SET rpforest.recall = 0.6;
SELECT queries, within(stated.recall - measured.recall, -1e-9, 1e-9), within(stated.recall, 0.5, 0.95)
FROM rpforest_accuracy('forest', examples => examples(), k => 5) stated, measure_recall(5) measured;
RESET rpforest.recall;

-- Any type of number will do, and the calls of version 1.0 mean what they did.
SELECT queries FROM rpforest_accuracy('forest', ARRAY(SELECT v FROM items LIMIT 3))
UNION ALL SELECT queries FROM rpforest_accuracy('forest', array_fill(1, '{2,24}'))
UNION ALL SELECT queries FROM rpforest_accuracy('forest', examples => '{}')
UNION ALL SELECT queries FROM rpforest_accuracy('forest', '5')
UNION ALL SELECT queries FROM rpforest_accuracy('forest', '5', '7')
UNION ALL SELECT queries FROM rpforest_accuracy('forest', 5, 7)
UNION ALL SELECT queries FROM rpforest_accuracy('forest', k => '5');
PREPARE untyped AS SELECT queries FROM rpforest_accuracy('forest', $1, $2);
EXECUTE untyped(5, 7);

-- Bad examples are refused, and leave those that were kept.
SELECT count(*) FROM rpforest_tune('forest', array_fill(1, '{3,24}'));
SELECT examples, outcome(format('SELECT rpforest_accuracy(forest(), examples => %s)', examples)) AS accuracy,
       outcome(format('SELECT rpforest_tune(forest(), examples => %s)', examples)) AS tune
FROM unnest(ARRAY['NULL', $$array_fill(1, '{24}')$$, $$array_fill(1, '{2,23}')$$,
                  $$array_fill(1, '{2,2,24}')$$, $$array_fill(NULL::real, '{2,24}')$$,
                  $$array_fill('NaN'::real, '{2,24}')$$, $$array_fill(1e300::float8, '{2,24}')$$]) examples;
TABLE kept;

-- A thousand are kept at most. They outlast VACUUM, and an empty array forgets them.
SELECT count(*) FROM rpforest_tune('forest', ARRAY(SELECT v FROM items LIMIT 1500));
DELETE FROM items WHERE id % 4 = 0;
VACUUM items;
SELECT examples, verify(distance_to(vec('uniform', 24, -1))) FROM kept;
SELECT count(*) FROM rpforest_tune('forest', examples => '{}');
SELECT examples, details -> 'stranded_records' AS stranded FROM kept, rpforest_info('forest');

-- Queries that are harder than the rows get their recall from other examples of their kind.
CALL make_items('clusters', 48, 6000);
CALL make_forest('leaf_size = 20, routing = centres, recall = 0.9');
CALL find_truth('uniform', 48);
SELECT within(recall, 0, 0.85) AS falls_short FROM measure_recall(10);
SELECT count(*) FROM rpforest_tune('forest', ARRAY(SELECT v FROM points('uniform', 48, -500, -201)));
SELECT reaches(0.9), within(recall, 0, 0.95) AS is_no_waste FROM measure_recall(10);

-- Later calibrations use them too.
DELETE FROM items WHERE id > 5000;
VACUUM items;
CALL answer_queries();
SELECT details -> 'calibrated_rows' AS calibrated_rows, reaches(0.9) FROM rpforest_info('forest');

-- Copies and near-copies of a sampled row do not make a poor search look good.
CREATE FUNCTION stated_for_copies(noise float8) RETURNS TABLE (is_poor text, is_seen text)
LANGUAGE plpgsql AS $$
BEGIN
    CALL make_items('uniform', 24, 0);
    INSERT INTO items SELECT id, moved(vec('uniform', 24, id / 12), noise, v)
    FROM points('uniform', 24, 1, 6000);
    CALL make_forest('trees = 1, leaf_size = 40, probes = 1');
    CALL find_truth('uniform', 24);
    RETURN QUERY SELECT within(measured.recall, 0, 0.5), within(stated.recall - measured.recall, -0.15, 0.15)
    FROM measure_recall(10) measured, rpforest_accuracy('forest') stated;
END $$;
SELECT * FROM unnest('{0,0.02}'::float8[]) noise, stated_for_copies(noise);
