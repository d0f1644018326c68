-- Recall as asked, for k = 1, 10 and 100, on held-out queries from several kinds of data.

SELECT kind, dimensions, class, target, verdict
FROM (VALUES ('clusters', 32, 'float4_cosine_ops'),
             ('clusters', 32, 'float4_ip_ops'),
             ('mixed norms', 16, 'float4_ip_ops'),
             ('mixed norms', 16, 'float8_cosine_ops'),
             ('tight clusters', 16, 'float4_l2_ops'),
             ('small clusters', 16, 'float4_l2_ops'),
             ('unscaled', 18, 'float8_l2_ops'),
             ('uniform', 3, 'float4_l2_ops')) data (kind, dimensions, class),
     try_recall(kind, dimensions, class);

-- Points around (1e6, 1e6) cost no more than the same points near the origin.
SELECT * FROM try_recall('near origin', 2, 'float8_l2_ops');
SELECT search_pages() AS near_origin \gset
SELECT * FROM try_recall('large offset', 2, 'float8_l2_ops');
SELECT within(search_pages() / :near_origin, 0, 1.25);

-- On hard data, a lower target is not met by overshooting: it finds less and reads less.
SELECT * FROM try_recall('uniform', 32, 'float4_l2_ops');
SELECT search_pages() AS at_default \gset
SET rpforest.recall = 0.9;
SELECT within(recall, 0.87, 0.97) AS recall, within(search_pages() / :at_default, 0, 0.85) AS pages
FROM measure_recall(10);
RESET rpforest.recall;

-- Default options, on arrays as long as real embeddings.
CALL make_items('clusters', 300, 2500);
CALL make_forest();
CALL find_truth('clusters', 300, queries => 100);
SELECT reaches(0.99);
SELECT * FROM recall_as_asked();
