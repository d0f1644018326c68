-- The classes of rpforest_vector, against sequential scans with pgvector's own operators.
SELECT NOT is_available('vector') AS absent \gset
\if :absent
\echo '1..0 # SKIP pgvector is not available'
\quit
\endif

BEGIN;
SELECT no_plan();
SET LOCAL client_min_messages = warning;
CREATE EXTENSION rpforest_vector CASCADE;

CREATE VIEW vector_classes AS
SELECT type, op, format('%s_%s_ops', type, metric) AS opclass
FROM unnest('{vector,halfvec}'::text[]) type,
     (VALUES ('<->', 'l2'), ('<=>', 'cosine'), ('<#>', 'ip')) metrics (op, metric);
SELECT set_eq($$SELECT opcname::text, opcdefault, amvalidate(c.oid)
                FROM pg_opclass c JOIN pg_am am ON am.oid = opcmethod AND amname = 'rpforest'
                WHERE opcintype IN ('vector'::regtype, 'halfvec'::regtype)$$,
              $$SELECT opclass, op = '<->' AS is_default, true FROM vector_classes$$, 'six valid classes');

CREATE FUNCTION to_query(query float8[], op text) RETURNS text LANGUAGE sql
RETURN format('v %s %L', op, query::vector);

-- Builds an index on half of the rows of `source`, inserts the others, and verifies it.
CREATE FUNCTION try_class(c vector_classes, source text, queries float8[], options text DEFAULT NULL)
RETURNS text LANGUAGE plpgsql AS $$
DECLARE
    query float8[];
    verdict text;
BEGIN
    CALL make_items('uniform', 1, 0, c.type);
    EXECUTE format('INSERT INTO items SELECT * FROM %s WHERE id %% 2 = 0', source);
    CALL make_forest(options, c.opclass);
    EXECUTE format('INSERT INTO items SELECT * FROM %s WHERE id %% 2 <> 0', source);
    FOREACH query SLICE 1 IN ARRAY queries LOOP
        verdict := verify(to_query(query, c.op));
        EXIT WHEN verdict NOT LIKE 'ok%';
    END LOOP;
    RETURN verdict;
END $$;

CREATE TABLE usual AS
SELECT * FROM points('clusters', 100, 1, 1200)
UNION ALL SELECT -id, vec('clusters', 100, 1) FROM generate_series(3, 40) id
UNION ALL VALUES (-1, NULL), (-2, array_fill(0::float8, '{100}'));
SELECT is(try_class(c, 'usual', ARRAY[vec('clusters', 100, -1), vec('clusters', 100, 1),
                                      array_fill(0::float8, '{100}')], 'leaf_size = 60'),
          'ok, 1240 rows', opclass || ' with copies, a NULL and zeros')
FROM vector_classes c;

-- Each row has the same elements in another order, so only rounding tells their distances apart.
CREATE TABLE shuffled AS
SELECT id, ARRAY(SELECT 1 + uniform(3, 0, axis) FROM generate_series(1, 300) axis
                 ORDER BY uniform(3, id, axis)) AS v
FROM generate_series(1, 600) id;
SELECT is(try_class(c, 'shuffled', array_fill(0.3::float8, '{1,300}')), 'ok, 600 rows',
          opclass || ' among distances that differ by rounding')
FROM vector_classes c;

-- These rows are close enough for bounds to part them, were it not for pgvector's rounding.
CREATE TABLE tight AS
SELECT id, moved(vec('uniform', 200, 0), 0.001, v) AS v FROM points('uniform', 200, 1, 600);
SELECT is(try_class(c, 'tight', ARRAY[vec('uniform', 200, 0), vec('uniform', 200, -1)]),
          'ok, 600 rows', opclass || ' in a tight cluster')
FROM vector_classes c;
SELECT isnt(ARRAY(SELECT id FROM tight ORDER BY v::vector <=> q::vector, id),
            ARRAY(SELECT id FROM tight ORDER BY v::real[] <=> q::real[], id),
            'where pgvector''s order is not that of arrays')
FROM vec('uniform', 200, 0) q;

-- A search for a recall allows for the rounding that is likely, and finds the rows all the same.
CALL make_items('uniform', 1, 0, 'vector');
INSERT INTO items SELECT id, moved(vec('uniform', 200, 0), 0.1, moved(v, -1, vec('uniform', 200, 0))) FROM tight;
CALL make_forest(opclass => 'vector_cosine_ops');
CALL find_truth('uniform', 200, '<=>', queries => 50);
SELECT is(reaches(0.99, '{10}'), 'ok', 'recall among near-copies');
SELECT cmp_ok(rows_measured / searches, '<', 400::bigint, 'many of which are not measured')
FROM rpforest_last_scan();

-- Floats overflow and vanish in these, and pgvector gives infinities, zeros and NaNs.
CREATE TABLE extreme AS
SELECT id, scaled(v, CASE WHEN id <= 70 THEN 10::float8 ^ (id - 35) ELSE 1 END) AS v
FROM points('uniform', 4, 1, 600);
CREATE TABLE tiny AS SELECT id, scaled(v, 1e-22) AS v FROM points('uniform', 4, 1, 600);
CREATE TABLE huge AS SELECT id, scaled(v, 1e19) AS v FROM points('uniform', 4, 1, 600);
SELECT is(try_class(c, source, ARRAY(SELECT scaled(vec('uniform', 4, -1), 10::float8 ^ power)
                                     FROM unnest('{0,-30,-22,-10,10,19,30}'::int[]) power)),
          'ok, 600 rows', format('%s on %s rows', opclass, source))
FROM vector_classes c, unnest('{extreme,tiny,huge}'::text[]) source WHERE type = 'vector';

CREATE TABLE widest AS SELECT * FROM points('uniform', 16000, 1, 20);
SELECT is(try_class(c, 'widest', ARRAY[vec('uniform', 16000, -1)]), 'ok, 20 rows',
          opclass || ' with 16,000 dimensions')
FROM vector_classes c;

-- Everything else, with each type.
CREATE FUNCTION try_features(type text) RETURNS SETOF text LANGUAGE plpgsql AS $$
DECLARE
    distance text := to_query(vec('clusters', 70, -1), '<=>');
    examples text := 'examples => ARRAY(SELECT v FROM items WHERE id <= 30)';
    query text;
    figure float8;
BEGIN
    CALL make_items('clusters', 70, 3000, type);
    EXECUTE format('CREATE INDEX forest ON items USING rpforest ((id %% 2), v %s_cosine_ops, id)
                    WITH (leaf_size = 60)', type);
    CALL find_truth('clusters', 70, '<=>', 'id % 2 = 1 AND id > 1000', queries => 50);
    RETURN NEXT is(reaches(0.99, '{10}'), 'ok', type || ': recall with a key and a kept column');

    SET LOCAL rpforest.recall = 1;
    FOREACH query IN ARRAY ARRAY[
        'SELECT id, %1$s FROM items WHERE id %% 2 = 1 AND id > 1000 ORDER BY 2 LIMIT 10',
        'SELECT id, 1 - (%1$s) AS similarity FROM items ORDER BY similarity DESC LIMIT 10',
        'SELECT id FROM items WHERE 1 - (%1$s) > 0.8 ORDER BY %1$s',
        'SELECT id FROM items WHERE id %% 300 = 7 ORDER BY %1$s LIMIT 20']
    LOOP
        RETURN NEXT matches(versus_seqscan(format(query, distance)), '^same \d\d+ rows', type || ': ' || query);
    END LOOP;
    RETURN NEXT is(rows_by_seqscan('SELECT source, neighbor, distance FROM rpforest_graph(forest(), 1)
                                    JOIN items ON ctid = source WHERE id <= 20 ORDER BY id'),
                   rows_by_seqscan('SELECT a.ctid, b.* FROM items a, LATERAL (
                                        SELECT ctid, v <=> a.v FROM items
                                        WHERE id % 2 = a.id % 2 AND id <> a.id ORDER BY 2 LIMIT 1) b
                                    WHERE a.id <= 20 ORDER BY a.id'),
                   type || ': the graph has pgvector''s distances');
    SET LOCAL rpforest.recall = 0;

    RETURN NEXT is(graph_reaches(0.99, 10, '<=>', 'a.id % 2 = b.id % 2'), 'ok', type || ': also for a recall');
    SET LOCAL rpforest.probes = 1;
    RETURN NEXT is(graph_reaches(0.3, 1, '<=>', 'a.id % 2 = b.id % 2'), 'ok', type || ': and among mates');
    SET LOCAL rpforest.probes = 0;
    RETURN NEXT is(rows_by_seqscan('SELECT query, distance FROM rpforest_search(
                                        forest(), ARRAY(SELECT v FROM items WHERE id <= 9 ORDER BY id), 2)
                                    WHERE rank = 2'),
                   rows_by_seqscan('SELECT id, (SELECT v <=> a.v FROM items ORDER BY 1 OFFSET 1 LIMIT 1)
                                    FROM items a WHERE id <= 9 ORDER BY id'),
                   type || ': a search takes queries of the column''s type');

    PERFORM rows_by_index(format('SELECT id FROM items WHERE %1$s < 0.01 ORDER BY %1$s', distance));
    RETURN NEXT ok(rows_refined < 100 AND fallbacks = 0, type || ': a cut-off ends the scan')
    FROM rpforest_last_scan();

    RETURN NEXT is((i.rows, i.dimensions), (3000::bigint, 70), type || ': what the index holds')
    FROM rpforest_info(forest()) i;
    RETURN NEXT cmp_ok(recall, '>', 0.97::float8, type || ': accuracy') FROM rpforest_accuracy(forest());
    EXECUTE format('SELECT recall FROM rpforest_accuracy(forest(), %s)', examples) INTO figure;
    RETURN NEXT cmp_ok(figure, '>', 0.95::float8, type || ': with examples of the column''s type');
    EXECUTE format('SELECT count(*) FROM rpforest_tune(forest(), %s)', examples);
    RETURN NEXT is(s.examples, 30, type || ': which are kept') FROM rpforest_summary(forest()) s;
    PERFORM rpforest_tune(forest(), examples => '{}');
    RETURN NEXT is(s.examples, 0, type || ': and forgotten') FROM rpforest_summary(forest()) s;
    RETURN NEXT ok(bool_or(row_id = i.ctid), type || ': a row is in the leaf that it reaches')
    FROM items i, rpforest_leaves(forest(), i.v) WHERE id = 5;

    RETURN NEXT fails($q$INSERT INTO items VALUES (0, '[1,2]')$q$, '22000: expected 70 elements, found 2');
    RETURN NEXT fails($q$SELECT rows_by_index('SELECT id FROM items ORDER BY v <=> ''[1]'' LIMIT 1')$q$,
                      '22000: expected 70 elements, found 1');
END $$;
SELECT try_features('vector');
SELECT try_features('halfvec');

-- These rows are about as far apart as a query moves when it is rounded to halves.
CALL make_items('uniform', 1, 0, 'halfvec');
INSERT INTO items SELECT * FROM tight;
CALL make_forest();
SELECT is((SELECT true_distance FROM rpforest_accuracy('forest', examples => ARRAY[q])),
          (SELECT (v <-> q::halfvec) + 0 FROM items ORDER BY 1 OFFSET 9 LIMIT 1),
          'an example is rounded as a query would be')
FROM vec('uniform', 200, 0) q;
SELECT fails($$SELECT rpforest_tune('forest', examples => array_fill(70000, '{1,200}'))$$, '22003');

-- pgvector's functions cost next to nothing by the catalog, and these tables have a few pages.
CREATE FUNCTION plan_for_toasted(type text, row_count int, is_analyzed bool) RETURNS text
LANGUAGE plpgsql AS $$
BEGIN
    CALL make_items('uniform', 1, 0, type);
    INSERT INTO items SELECT id, v[id:id + 1535] FROM generate_series(1, row_count) id, widest_row;
    CALL make_forest();
    IF is_analyzed THEN
        ANALYZE items;
    END IF;
    RETURN access_path(format('SELECT id FROM items ORDER BY %s LIMIT 10',
                              to_query(vec('uniform', 1536, -1), '<->')));
END $$;
CREATE VIEW widest_row AS SELECT v FROM widest WHERE id = 1;
SELECT is(plan_for_toasted(type, row_count, is_analyzed), 'index forest',
          format('%s toasted rows of %s, analyzed: %s', row_count, type, is_analyzed))
FROM unnest('{vector(1536),halfvec}'::text[]) type, unnest('{100,1000}'::int[]) row_count,
     unnest('{f,t}'::bool[]) is_analyzed;

SELECT fails('CREATE INDEX ON items USING rpforest (v halfvec_l2_ops) WITH (m = 16)',
             '22023: unrecognized parameter "m" HINT: Leave out');

-- The rounding of any other operator is unknown.
CREATE OPERATOR CLASS manhattan_ops FOR TYPE halfvec USING rpforest AS
    OPERATOR 1 <+> FOR ORDER BY float_ops, FUNCTION 1 rpforest_read_halfvec(halfvec, internal);
CREATE OPERATOR CLASS unread_ops FOR TYPE halfvec USING rpforest AS OPERATOR 1 <-> FOR ORDER BY float_ops;
SELECT fails(format('CREATE INDEX ON items USING rpforest (v %s)', class), '42P17: .*' || class)
FROM unnest('{manhattan_ops,unread_ops}'::text[]) class;

SELECT finish();
ROLLBACK;
