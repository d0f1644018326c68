-- ANALYZE counts every element of an array. An index spares its own expression that, and for a
-- table's column it says how, once there are enough elements to matter.
CREATE TABLE wide WITH (autovacuum_enabled = off) AS
SELECT id, array_fill(id::real, '{2000}') AS "Embedding" FROM generate_series(1, 100) id;
CREATE INDEX plain ON wide USING rpforest ("Embedding");
CREATE INDEX prefix ON wide USING rpforest ((id % 2), ("Embedding"[1:8]));
CREATE INDEX CONCURRENTLY concurrent ON wide USING rpforest (("Embedding"[1:4]));
CREATE INDEX chosen ON wide USING rpforest (("Embedding"[1:2]));
ALTER INDEX chosen ALTER 1 SET STATISTICS 5;
REINDEX TABLE wide;
ANALYZE wide;
CREATE TEMP VIEW analyzed AS
SELECT tablename, attname FROM pg_stats
WHERE tablename IN ('wide', 'prefix', 'concurrent', 'chosen') ORDER BY 1, 2;
TABLE analyzed;
DROP INDEX prefix, concurrent, chosen;

INSERT INTO wide SELECT id, array_fill(id::real, '{2000}') FROM generate_series(101, 1500) id;
ANALYZE wide;
REINDEX INDEX plain;
CREATE INDEX second ON wide USING rpforest ("Embedding" float4_cosine_ops);
ALTER TABLE public.wide ALTER "Embedding" SET STATISTICS 0;
CREATE INDEX third ON wide USING rpforest ("Embedding" float4_ip_ops);
ANALYZE wide;
SELECT forests_in('SELECT id FROM wide ORDER BY "Embedding" <-> (SELECT "Embedding" FROM wide LIMIT 1)
                   LIMIT 10');
DROP TABLE wide;
