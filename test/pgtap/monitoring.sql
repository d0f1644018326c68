-- What an operator sees of a scan and of an index.
BEGIN;
SELECT no_plan();
SELECT is_empty('SELECT * FROM rpforest_last_scan()', 'no scan yet');

CALL make_items('clusters', 100, 6000);
CREATE INDEX forest ON items USING rpforest (v, (id % 4)) WITH (recall = 0.95, leaf_size = 100);
CREATE FUNCTION search(condition text DEFAULT 'true') RETURNS text LANGUAGE sql
RETURN format('SELECT id FROM items WHERE %s ORDER BY %s LIMIT 10', condition,
              distance_to(vec('clusters', 100, -1)));
SET LOCAL enable_seqscan = off;
SET LOCAL enable_sort = off;

-- Runs a query, and gives its scan's node and the function's row.
CREATE FUNCTION observe(query text, OUT node jsonb, OUT scan jsonb) LANGUAGE plpgsql AS $$
BEGIN
    SELECT n INTO STRICT node FROM plan_nodes(query, 'ANALYZE') n WHERE n ->> 'Index Name' = 'forest';
    SELECT to_jsonb(s) INTO STRICT scan FROM rpforest_last_scan() s;
END $$;

SELECT scan FROM observe(search()) \gset
SELECT ok(:'scan'::jsonb @> '{"index": "forest", "recall": 0.95, "probes": null, "searches": 1,
                              "rows_excluded": 0, "rows_filtered": 0, "fallbacks": 0}',
          'a plain search');
SELECT ok(leaves > 0 AND rows_estimated BETWEEN rows_refined AND 100 * leaves
          AND rows_refined >= 10 AND rows_measured < rows_refined, 'each step reads fewer rows')
FROM rpforest_last_scan();

-- With probes the leaves are known, and so are their rows.
CREATE INDEX cuts ON items USING rpforest (v float4_cosine_ops) WITH (routing = cuts, probes = 1);
SELECT cardinality(rows_by_index(replace(search(), '<->', '<=>'))) AS found \gset
SELECT results_eq(
    'SELECT index::text, recall, probes, leaves, rows_estimated, rows_refined FROM rpforest_last_scan()',
    $$SELECT 'cuts', NULL::float8, 1, count(DISTINCT leaf), count(*), count(DISTINCT row_id)
      FROM rpforest_leaves('cuts', vec('clusters', 100, -1))$$, 'the counts are those of the leaves');

SELECT ok((scan -> 'rows_filtered')::int > 0 AND scan -> 'rows_filtered' = node -> 'Rows Removed by Filter'
          AND (scan -> 'fallbacks')::int = fallbacks, 'the rows that fail ' || condition)
FROM (VALUES ('id % 3 = 0', 0), ('id % 2999 = 0', 1)) cases (condition, fallbacks),
     observe(search(condition));
SELECT is(within((scan -> 'rows_excluded')::float8 / (scan -> 'rows_estimated')::float8, 2, 4.5), 'ok',
          'a kept column excludes three rows for each that it passes')
FROM observe(search('id % 4 = 1'));

SELECT ok(scan @> '{"searches": 5}' AND (scan -> 'rows_refined')::int >= 50, 'the loops add up')
FROM observe('SELECT FROM (SELECT v FROM items LIMIT 5) a,
                  LATERAL (SELECT FROM items ORDER BY v <-> a.v LIMIT 10) b');
SELECT is((SELECT scan ->> 'recall' FROM observe(search() || ' -- ' || set_config('rpforest.recall', asked, true))),
          served, 'the recall in force, for ' || asked)
FROM (VALUES ('0.9', '0.9'), ('0.1', '0.5'), ('0.9999', '1'), ('0', '0.95')) recalls (asked, served);

SELECT is(outcome(search('1 / (id - id) = 1')), '22012', 'a scan that fails');
SELECT ok(leaves > 0 AND rows_measured = 0 AND rows_filtered = 0 AND searches = 1, 'is remembered too')
FROM rpforest_last_scan();

CREATE ROLE regress_rpforest_monitor IN ROLE pg_monitor;
CREATE FUNCTION as_monitor(query text) RETURNS text[] LANGUAGE sql SET role = regress_rpforest_monitor
RETURN rows_of(query, false);
SELECT is(as_monitor('SELECT index FROM rpforest_last_scan()'), '{}', 'another role''s scan is not shown');

-- Only from 18 on can an extension add to a plan.
SELECT current_setting('server_version_num')::int >= 180000 AS explains \gset
SELECT is(node -> initcap(replace(key, '_', ' ')), CASE WHEN :'explains' THEN value END, 'EXPLAIN: ' || key)
FROM observe(search('id % 4 = 1 AND id % 3 = 0')), jsonb_each(scan - '{index,probes,searches}'::text[]);
SELECT is_empty($$SELECT FROM plan_nodes(search()) node WHERE node ? 'Leaves'$$, 'but not without ANALYZE');
SELECT ok(NOT node ? 'Leaves', 'nor for a scan that never ran')
FROM plan_nodes(replace(search(), 'LIMIT 10', 'LIMIT (SELECT 0)'), 'ANALYZE') node WHERE node ? 'Index Name';

-- The summary agrees with a reading of the whole index.
CREATE INDEX fine ON items USING rpforest (v) WITH (leaf_size = 4, trees = 1);
CREATE INDEX keyed ON items USING rpforest ((id % 7), v);
SELECT ok((s.format_version, s.dimensions, s.trees, s.rows, s.bytes) =
          (i.format_version, i.dimensions, i.trees, i.rows, pg_relation_size(s.index))
          AND i.details @> (to_jsonb(s) - '{index,format_version,bytes,rows,dimensions,leaves,mean_depth,
                                            recall,probes,rows_added,rows_removed}'::text[])
          AND s.leaves BETWEEN 0.8 * i.leaves AND 1.2 * i.leaves
          AND abs(s.mean_depth - (SELECT avg(depth) FROM (SELECT DISTINCT leaf, depth
                                                          FROM rpforest_leaves(s.index)) l)) < 1,
          'the summary of ' || s.index)
FROM unnest('{forest,cuts,fine,keyed}'::regclass[]) name, rpforest_summary(name) s, rpforest_info(name) i;
SELECT cmp_ok((plan_of($$SELECT * FROM rpforest_summary('forest')$$, 'ANALYZE, BUFFERS') -> 'Shared Hit Blocks')::int,
              '<', 150, 'and reads few pages');

INSERT INTO items SELECT * FROM points('clusters', 100, 6001, 8000);
SELECT is(as_monitor($$SELECT calibrated_rows, within(rows_added, 1000, 3000), recall, probes
                       FROM rpforest_summary('forest')$$),
          '{"(6000,ok,0.95,)"}', 'a monitor sees that a calibration is due');
TRUNCATE items;
SELECT results_eq($$SELECT dimensions, routing, leaves, calibrated FROM rpforest_summary('keyed')$$,
                  $$VALUES (NULL::int, NULL::text, 0::bigint, false)$$, 'an empty index');

SELECT finish();
ROLLBACK;
