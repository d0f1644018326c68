-- A forest on each partition, merged by the executor.
SELECT distance_to(vec('clusters', 6, -1)) AS distance \gset
\set nearest 'SELECT id FROM parted ORDER BY ' :distance ' LIMIT 10'

CREATE TABLE parted (id int, v real[]) PARTITION BY RANGE (id);
CREATE TABLE low PARTITION OF parted FOR VALUES FROM (1) TO (1001);
CREATE TABLE high PARTITION OF parted FOR VALUES FROM (1001) TO (3001) PARTITION BY HASH (id);
CREATE TABLE high_0 PARTITION OF high FOR VALUES WITH (MODULUS 2, REMAINDER 0);
CREATE TABLE high_1 PARTITION OF high FOR VALUES WITH (MODULUS 2, REMAINDER 1);
INSERT INTO parted SELECT * FROM points('clusters', 6, 1, 3000);
CREATE INDEX parted_forest ON parted USING rpforest (v) WITH (trees = 3);
ANALYZE parted;

SELECT access_path(:'nearest');
SELECT access_path(format('SELECT id FROM parted WHERE id < 900 ORDER BY %s LIMIT 10', :'distance'));

-- An attached table, with its columns in another order, gets its own forest.
CREATE TABLE late (v real[], id int);
INSERT INTO late SELECT v, id FROM points('clusters', 6, 3001, 3500);
ALTER TABLE parted ATTACH PARTITION late FOR VALUES FROM (3001) TO (10000);
CREATE TABLE vacant PARTITION OF parted DEFAULT;
UPDATE parted SET id = id + 5000 WHERE id <= 100;

SET rpforest.recall = 1;
SELECT versus_seqscan(:'nearest'), verify(:'distance', 'parted');

-- The functions report on each partition that holds rows of its own.
SELECT index, trees FROM rpforest_info('parted_forest') ORDER BY index::text COLLATE "C";
SELECT index, recall FROM rpforest_accuracy('parted_forest', sample => 20)
ORDER BY index::text COLLATE "C";
SELECT DISTINCT index::text COLLATE "C" FROM rpforest_tune('high_v_idx') ORDER BY 1;
SELECT * FROM rpforest_check('parted_forest', heap => true);

-- A ctid does not name a row of a partitioned table, so there is no graph.
SELECT count(*) FROM rpforest_graph('parted_forest', 3);

REINDEX INDEX parted_forest;
ALTER TABLE parted DETACH PARTITION late;
SELECT versus_seqscan(:'nearest'), verify(:'distance', 'late');

-- A partitioned index without partitions.
CREATE TABLE childless (v real[]) PARTITION BY LIST (cardinality(v));
CREATE INDEX childless_forest ON childless USING rpforest (v);
SELECT count(*) FROM rpforest_info('childless_forest');

DROP TABLE parted, late, childless;
