-- An index made on an empty table has the recall of one built last, before and after VACUUM.
CREATE TEMP TABLE source AS SELECT * FROM points('clusters', 24, 1, 5000);

-- Rows in no order.
CALL make_items('clusters', 24, 0);
CALL make_forest();
INSERT INTO items SELECT * FROM source;
CALL find_truth('clusters', 24);
SELECT * FROM recall_as_asked();
VACUUM items;
SELECT * FROM recall_as_asked();

-- Rows sorted along one axis, which makes the trees lopsided.
TRUNCATE items;
INSERT INTO items SELECT * FROM source ORDER BY v[1];
SELECT * FROM recall_as_asked();
VACUUM items;
SELECT * FROM recall_as_asked();
SELECT verify(distance_to(vec('clusters', 24, -1)));

-- After VACUUM it reads little more than a fresh index.
SELECT search_pages() AS grown \gset
REINDEX INDEX forest;
SELECT within(:grown / search_pages(), 0, 1.5);

-- The data drifts from easy to hard, and the old rows go. Until VACUUM the calibration is that of
-- a mixture, which serves the default target but not the lower ones.
INSERT INTO items SELECT * FROM points('uniform', 24, 5001, 10000);
DELETE FROM items WHERE id <= 5000;
CALL find_truth('uniform', 24);
SELECT reaches(0.99, '{10}');
VACUUM items;
SELECT * FROM recall_as_asked('{10}');

-- Grown from empty far from the origin, and by inner product with mixed norms.
CALL make_items('large offset', 2, 0, 'float8[]');
CALL make_forest();
INSERT INTO items SELECT * FROM points('large offset', 2, 1, 4000);
CALL find_truth('large offset', 2);
SELECT * FROM recall_as_asked('{10}');

CALL make_items('mixed norms', 16, 0);
CALL make_forest(opclass => 'float4_ip_ops');
INSERT INTO items SELECT * FROM points('mixed norms', 16, 1, 4000) ORDER BY v <#> v DESC;
CALL find_truth('mixed norms', 16, '<#>');
SELECT * FROM recall_as_asked('{10}');
VACUUM items;
SELECT * FROM recall_as_asked('{10}');

-- Early leaves hold several tight clusters each, which must not lead to codes too coarse for them.
CALL make_items('tight clusters', 100, 0);
CALL make_forest();
CREATE INDEX ON items USING rpforest (v float4_ip_ops);
INSERT INTO items SELECT * FROM points('tight clusters', 100, 1, 4000);
CALL find_truth('tight clusters', 100, queries => 60);
SELECT reaches(0.99, '{10}');
CALL find_truth('tight clusters', 100, '<#>', queries => 60);
SELECT reaches(0.99, '{10}');
