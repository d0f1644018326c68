-- The index definitions, options and settings that are accepted and refused.
BEGIN;
SELECT no_plan();
CALL make_items('uniform', 3, 0);
CALL make_forest();

CREATE FUNCTION with_option(option text) RETURNS SETOF text LANGUAGE sql AS $$
    VALUES (format('CREATE INDEX ON items USING rpforest (v) WITH (%s)', option)),
           (format('ALTER INDEX forest SET (%s)', option))
$$;

SELECT succeeds(with_option(option))
FROM unnest(ARRAY[
    'trees = 1', 'trees = 256', 'leaf_size = 2', 'leaf_size = 4000', 'direction = random',
    'direction = refined', 'direction = ''RANDOM''', 'tries = 1', 'tries = 1000', 'cut = uniform',
    'cut = median', 'cut = balanced', 'seed = 0', 'seed = -1', 'seed = 2147483647', 'dimensions = 1',
    'dimensions = 16000', 'recall = 0.001', 'recall = 1', 'probes = 0', 'probes = 1000']) option;

-- The error names the option.
SELECT fails(with_option(option), '22023: .*' || split_part(option, ' ', 1))
FROM unnest(ARRAY[
    'trees = 0', 'trees = 257', 'trees = many', 'leaf_size = 1', 'leaf_size = 0', 'leaf_size = -1',
    'direction = up', 'tries = 0', 'tries = 1001', 'cut = mean', 'seed = abc', 'seed = 1e12',
    'dimensions = 0', 'dimensions = 16001', 'recall = 0', 'recall = -0.5', 'recall = 1.01',
    'recall = ''NaN''', 'probes = -1', 'lists = 100', 'fillfactor = 50']) option;

SELECT is(current_setting(name), wanted, 'the default of ' || name)
FROM (VALUES ('rpforest.recall', '0'), ('rpforest.probes', '0')) defaults (name, wanted);

SELECT succeeds('SET LOCAL rpforest.' || setting)
FROM unnest('{recall = 0.5,recall = 1,recall = 0,probes = 1000,probes = 0,kernels = portable,
              kernels = auto}'::text[]) setting;
SELECT fails('SET LOCAL rpforest.' || setting, '22023')
FROM unnest('{recall = -0.1,recall = 1.1,recall = nan,recall = high,probes = -1,
              kernels = sse}'::text[]) setting;
SELECT fails('SET LOCAL rpforest.recal = 0.9', '42602', 'a misspelt setting is refused');
SELECT fails('SET LOCAL rpforest.kernels = neon; SET LOCAL rpforest.kernels = avx2', '(22023|0A000)',
             'kernels that the CPU lacks are refused');

CALL make_items('uniform', 3, 10);
CALL make_forest();
SELECT results_eq($$SELECT details ->> option FROM rpforest_info('forest'),
                    unnest('{direction,tries,cut,recall,probes}'::text[]) option$$,
                  '{refined,1,balanced,0.99,0}'::text[], 'the default options');
SELECT ok(trees BETWEEN 2 AND 4 AND dimensions = 3, 'the default trees and dimensions')
FROM rpforest_info('forest');

SELECT fails('CREATE INDEX ON items USING rpforest (v) INCLUDE (id)', '0A000');
SELECT fails('CREATE UNIQUE INDEX ON items USING rpforest (v)', '0A000');
SELECT fails('CREATE INDEX ON items USING rpforest (v DESC)', '0A000');
SELECT fails('ALTER TABLE items ADD EXCLUDE USING rpforest (v WITH <->)', '(0A000|42)');
SELECT fails('CREATE INDEX ON items USING rpforest (v float8_l2_ops)', '42804');
SELECT fails('CREATE INDEX ON items USING rpforest (v float4_l2_ops (trees = 2))', '22023');

-- The columns beside the vector. A partitioned table without partitions has no build to refuse them.
CREATE TABLE plain (id int, v real[], w float8[], note text, uid uuid, flag bool, score real,
                    weight float8, local timestamp, instant timestamptz, counts int[],
                    tags varchar[], price numeric, letter char(1), days date[], document jsonb);
CREATE TABLE parted (LIKE plain) PARTITION BY HASH (id);
CREATE FUNCTION on_both(columns text) RETURNS SETOF text LANGUAGE sql AS $$
    SELECT format('CREATE INDEX ON %s USING rpforest (%s)', name, columns)
    FROM unnest('{plain,parted}'::text[]) name
$$;

SELECT succeeds(on_both(columns))
FROM unnest(ARRAY['id, v', 'w, id', 'id, note, uid, flag, v float4_cosine_ops', 'id, v, id',
                  'v, score, weight, local, instant, counts, tags', '(id % 2), (counts::real[])',
                  'v' || repeat(', uid', 15), 'id, v' || repeat(', uid', 14) || ', id, note']) columns;
SELECT fails(on_both(columns), pattern)
FROM (VALUES ('{counts,note,"id, note"}'::text[], '0A000: .* needs a vector column HINT: '),
             ('{"v, w","v, v","id, v, note, w"}', '0A000: .* more than one vector .* HINT: '),
             ('{"score, v","weight, v","local, v","id, instant, v","counts, v","tags, v"}',
              '0A000: the key .* HINT: Put the column after'),
             ('{"price, v","v, price","v, letter","v, days","v, document"}', '42704'),
             (ARRAY['v' || repeat(', uid', 15) || ', flag'], '54000: .* 257 bytes .* HINT: '))
     refusals (definitions, pattern), unnest(definitions) columns;
SELECT succeeds('CREATE TABLE part PARTITION OF parted FOR VALUES WITH (MODULUS 1, REMAINDER 0)');
SELECT succeeds('CREATE INDEX ON parted (score, v, w)');

SELECT finish();
ROLLBACK;
