-- An index with a key: each tenant has a forest of its own, and small ones share leaves.
SET max_parallel_workers_per_gather = 0;

-- Tenant 0 has a third of the rows, 1 a sixth, 2 about 300 and NULL about 100. The rest have ten.
CREATE FUNCTION tenant_of(id int) RETURNS int LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN CASE WHEN id % 3 = 0 THEN 0 WHEN id % 6 = 1 THEN 1 WHEN id % 30 = 2 THEN 2
            WHEN id % 90 = 4 THEN NULL ELSE 100 + id / 20 END;

CREATE PROCEDURE make_docs(dimensions int) LANGUAGE plpgsql SET client_min_messages = warning AS $$
BEGIN
    DROP TABLE IF EXISTS docs, all_docs;
    CREATE TABLE all_docs AS
    SELECT id, tenant_of(id) AS tenant, id % 100 AS lot,
           CASE WHEN id % 101 = 0 THEN NULL
                WHEN id % 103 = 0 THEN array_fill(0, ARRAY[dimensions])::real[]
                ELSE v::real[] END AS v
    FROM points('clusters', dimensions, 1, 9000);
    CREATE TABLE docs (LIKE all_docs) WITH (autovacuum_enabled = off);
END $$;

CALL make_items('uniform', 2, 0);
CALL make_docs(72);

CREATE FUNCTION distance(query int DEFAULT -1) RETURNS text LANGUAGE sql AS $$
    SELECT distance_to(vec('clusters', cardinality(v), query), '<=>') FROM all_docs WHERE id = 1
$$;

CREATE FUNCTION pages_for(condition text) RETURNS bigint LANGUAGE sql AS $$
    SELECT min(pages_read(format('SELECT id FROM docs WHERE %s ORDER BY %s LIMIT 10', condition, distance())))
    FROM generate_series(1, 2)
$$;

-- Each condition is read to its end, exactly and not, beside a sequential scan.
CREATE FUNCTION verify_tenants() RETURNS text LANGUAGE sql AS $$
    SELECT coalesce(min(condition || ': ' || verdict) FILTER (WHERE verdict NOT LIKE 'ok%'),
                    format('ok, %s rows', sum(substring(verdict FROM '\d+')::int)))
    FROM unnest(ARRAY['tenant = 1', 'tenant = 2', 'tenant = 300', 'tenant = -5', 'tenant IS NULL',
                      'tenant IN (0, 2, 120, 121, -5)', 'tenant = 0 AND lot < 3', 'tenant > 540',
                      'true']) condition,
         verify(distance(), 'docs WHERE ' || condition) verdict
$$;

CREATE FUNCTION recall_for(condition text) RETURNS float8 LANGUAGE sql AS $$
    SELECT avg((found = ANY (wanted))::int)::float8
    FROM generate_series(-30, -1) n,
         format('SELECT id FROM docs WHERE %s ORDER BY %s LIMIT 10', condition, distance(n)) query,
         rows_by_seqscan(query) wanted, unnest(rows_by_index(query)) found
$$;

CREATE FUNCTION index_leaves() RETURNS bigint LANGUAGE sql
AS 'SELECT leaves FROM rpforest_info(forest())';

-- Under centres: built, then searched.
INSERT INTO docs TABLE all_docs;
CREATE INDEX forest ON docs USING rpforest (tenant, v float4_cosine_ops, lot) WITH (leaf_size = 200);
ANALYZE docs (id, tenant, lot);
SELECT verify_tenants();
SELECT condition, within(recall_for(condition), 0.97, 1) AS recall
FROM unnest(ARRAY['tenant = 0', 'tenant = 2', 'tenant IN (0, 1, 200)', 'tenant = 0 AND lot < 10',
                  'true']) condition;

-- A shared leaf's centre says nothing of its rows, so each is scanned however little is asked for.
SET rpforest.recall = 0.5;
SELECT within(recall_for(format('tenant = ANY (%L)', ARRAY(SELECT generate_series(100, 550)))), 0.97, 1);
RESET rpforest.recall;

-- A small or empty tenant reads a few pages, however many NULLs the others have.
INSERT INTO docs SELECT -i, 0, 0, NULL FROM generate_series(1, 20000) i;
SELECT within(pages_for('tenant = -5'), 1, 24) AS empty, within(pages_for('tenant = 300'), 1, 60) AS small;
DELETE FROM docs WHERE id < 0;

-- The functions stay within a row's own key.
SELECT count(*) > 40000 AS has_edges, count(*) FILTER (WHERE a.tenant IS DISTINCT FROM b.tenant) AS across
FROM rpforest_graph('forest', 5) JOIN docs a ON a.ctid = source JOIN docs b ON b.ctid = neighbor;
SELECT queries, within(recall, 0.97, 1) AS recall FROM rpforest_accuracy('forest', sample => 50);
SELECT queries, within(recall, 0.97, 1) AS recall
FROM rpforest_accuracy('forest', examples => ARRAY(SELECT v FROM points('clusters', 72, -40, -1)));
SELECT details -> 'column_bytes' AS bytes, details -> 'large_keys' AS large_keys,
       details -> 'size_classes' AS size_classes FROM rpforest_info('forest');
SELECT tree, count(DISTINCT leaf) AS leaves_of_tenant_0
FROM rpforest_leaves('forest', vec('clusters', 72, -1)) JOIN docs ON ctid = row_id
WHERE tenant = 0 GROUP BY tree ORDER BY tree;

-- Probes count the leaves of the one tenant.
SET rpforest.probes = 1;
SELECT within(recall_for('tenant = 0'), 0.3, 0.99) AS one_key,
       within(recall_for('tenant IN (0, 1)'), 0.97, 1) AS several;
RESET rpforest.probes;

-- Tenants appear and grow by INSERT, under either routing and with bare leaves.
CALL make_docs(12);
CREATE FUNCTION grow(options text) RETURNS text LANGUAGE plpgsql SET client_min_messages = warning AS $$
BEGIN
    DROP INDEX IF EXISTS forest;
    TRUNCATE docs;
    EXECUTE format('CREATE INDEX forest ON docs USING rpforest (tenant, v float4_cosine_ops, lot) WITH (%s)',
                   options);
    INSERT INTO docs TABLE all_docs;
    RETURN verify_tenants();
END $$;
SELECT options, grow(options), within(recall_for('tenant = 0'), 0.97, 1) AS recall,
       within(pages_for('tenant = -5'), 1, 24) AS empty
FROM unnest(ARRAY['leaf_size = 8', 'routing = cuts', 'routing = centres, leaf_size = 24']) options;
SELECT details -> 'large_keys' AS large_keys FROM rpforest_info('forest');

-- They go by DELETE, and VACUUM takes their leaves and their part of the directory.
SELECT index_leaves() AS before \gset
DELETE FROM docs WHERE tenant IN (0, 2) OR tenant >= 110;
VACUUM docs;
SELECT verify_tenants(), within(index_leaves()::float8 / :before, 0.05, 0.35) AS leaves;
DELETE FROM docs WHERE tenant IS DISTINCT FROM 105;
VACUUM docs;
SELECT verify_tenants(), leaves, max_depth, details ->> 'stranded_records' AS stranded
FROM rpforest_info('forest');
INSERT INTO docs SELECT * FROM all_docs WHERE tenant IS DISTINCT FROM 105;
VACUUM docs;
SELECT verify_tenants();

-- A new tenant is searched widely until ANALYZE or VACUUM calibrates it, however small its share.
CREATE FUNCTION pages_of_tenant(tenant int) RETURNS bigint LANGUAGE sql AS $$
    SELECT sum(pages_read(format('SELECT id FROM docs WHERE tenant = %s ORDER BY %s LIMIT 10',
                                 tenant, distance(n))))
    FROM generate_series(-30, -1) n
$$;
DROP INDEX forest;
TRUNCATE docs;
INSERT INTO docs SELECT id, id / 100, 0, v FROM points('uniform', 12, 10001, 110000);
CREATE INDEX forest ON docs USING rpforest (tenant, v float4_cosine_ops) WITH (routing = centres);
INSERT INTO docs SELECT id, 1, 0, v FROM points('clusters', 12, 1, 3000);
SELECT pages_of_tenant(1) AS grown \gset
ANALYZE docs (tenant);
SELECT within(pages_of_tenant(1)::float8 / :grown, 0.3, 0.95) AS analyzed,
       within(recall_for('tenant = 1'), 0.97, 1) AS recall;
INSERT INTO docs SELECT id, 1, 0, v FROM points('clusters', 12, 3001, 4000);
SELECT details -> 'calibrated_rows' AS calibrated FROM rpforest_info('forest');
VACUUM docs;
SELECT details -> 'calibrated_rows' AS calibrated FROM rpforest_info('forest');

-- A key that has not grown since is no reason for another calibration.
INSERT INTO docs SELECT id, 2, 0, v FROM points('clusters', 12, 4001, 4010);
ANALYZE docs (tenant);
SELECT details -> 'calibrated_rows' AS calibrated FROM rpforest_info('forest');

-- A key's second tree takes its guides from the leaves of the first, with no search for each row.
DROP INDEX forest;
DELETE FROM docs WHERE tenant <> 1;
BEGIN;
CREATE INDEX forest ON docs USING rpforest (tenant, v float4_cosine_ops) WITH (routing = centres);
SELECT within(pg_stat_get_xact_blocks_fetched(forest()) / 4000.0, 0.5, 3) AS pages_for_each_row;
COMMIT;

-- Many small tenants cost little room.
TRUNCATE docs;
DROP INDEX forest;
INSERT INTO docs SELECT id, id / 10, 0, v FROM points('uniform', 100, 1, 5000);
CREATE INDEX plain ON docs USING rpforest (v);
CREATE INDEX keyed ON docs USING rpforest (tenant, v);
SELECT within(pg_relation_size('keyed')::float8 / pg_relation_size('plain'), 0.8, 1.4);
DROP INDEX plain, keyed;

-- The few rows of a small tenant are ordered by their codes, so most long arrays stay unread.
TRUNCATE docs;
INSERT INTO docs SELECT id, id / 40, 0, v FROM points('mixed norms', 700, 1, 400);
CREATE INDEX forest ON docs USING rpforest (tenant, v);
SELECT versus_seqscan(query), within(pages_read(query), 1, 60) AS pages
FROM format('SELECT id FROM docs WHERE tenant = 3 ORDER BY %s LIMIT 10',
            distance_to(vec('mixed norms', 700, -1))) query;

-- A build in little memory, and one by workers.
CALL make_docs(200);
INSERT INTO docs TABLE all_docs;
SET maintenance_work_mem = '1MB';
CREATE INDEX forest ON docs USING rpforest (tenant, v float4_cosine_ops, lot);
SELECT verify_tenants();
RESET maintenance_work_mem;
ALTER TABLE docs SET (parallel_workers = 2);
REINDEX INDEX forest;
SELECT verify_tenants(), within(pages_for('tenant = -5'), 1, 24) AS empty;

-- One generic plan serves every tenant, under row-level security too.
CREATE ROLE regress_rpforest_app;
GRANT SELECT ON docs, all_docs TO regress_rpforest_app;
ALTER TABLE docs ENABLE ROW LEVEL SECURITY;
CREATE POLICY own_rows ON docs USING (tenant = current_setting('app.tenant')::int);
ANALYZE docs (id, tenant, lot);
SET ROLE regress_rpforest_app;
SET app.tenant = 0;
SET plan_cache_mode = force_generic_plan;
SET rpforest.recall = 0.999;
PREPARE nearest(real[]) AS
SELECT min(tenant), max(tenant), count(*) FROM (SELECT tenant FROM docs ORDER BY v <=> $1 LIMIT 20) s;
SELECT access_path($$EXECUTE nearest(vec('clusters', 200, -1))$$);
EXECUTE nearest(vec('clusters', 200, -1));
SET app.tenant = 300;
EXECUTE nearest(vec('clusters', 200, -1));
SET app.tenant = -5;
EXECUTE nearest(vec('clusters', 200, -1));
RESET ALL;
RESET ROLE;
DROP OWNED BY regress_rpforest_app;
DROP ROLE regress_rpforest_app;

-- Partitions, each with many tenants.
CREATE TABLE parts (LIKE all_docs) PARTITION BY HASH (id);
CREATE TABLE parts_0 PARTITION OF parts FOR VALUES WITH (MODULUS 2, REMAINDER 0);
CREATE TABLE parts_1 PARTITION OF parts FOR VALUES WITH (MODULUS 2, REMAINDER 1);
CREATE INDEX ON parts USING rpforest (tenant, v float4_cosine_ops, lot);
INSERT INTO parts SELECT * FROM all_docs WHERE id <= 3000;
SELECT compare_rows(exact_rows(query), rows_by_seqscan(query))
FROM unnest(ARRAY['tenant = 0', 'tenant = 120', 'tenant = 1 AND lot > 90']) condition,
     format('SELECT %s FROM parts WHERE %s ORDER BY 1 LIMIT 30', distance(), condition) query;

-- Values whose keys are equal are told apart. Each pair here was made to collide.
CREATE TABLE twins (id int, number bigint, other bigint, name uuid, v real[]);
INSERT INTO twins VALUES
    (1, NULL, 5, '00000000-0000-0000-0000-000000000000', '{1}'),
    (2, -3005755373343963696, 5, '00000000-0000-0001-80ef-0aa29335fd22', '{2}'),
    (3, 0, 0, NULL, '{3}'), (4, 1, 7046242128900294711, NULL, '{4}');
CREATE FUNCTION pg_temp.twins_where(columns text, condition text, OUT ids text[], OUT rechecked int)
LANGUAGE plpgsql SET enable_seqscan = off SET enable_sort = off AS $$
DECLARE
    query text := format('SELECT id FROM twins WHERE %s ORDER BY v <-> ''{0}'' LIMIT 5', condition);
BEGIN
    EXECUTE format('CREATE INDEX twins_forest ON twins USING rpforest (%s, v)', columns);
    ids := rows_by_index(query);
    SELECT max((node -> 'Rows Removed by Index Recheck')::numeric) INTO rechecked
    FROM plan_nodes(query, 'ANALYZE') node;
    DROP INDEX twins_forest;
END $$;
SELECT condition, ids, rechecked
FROM (VALUES ('number', 'number IS NULL'), ('number', 'number = -3005755373343963696'),
             ('number', 'number IN (0, -3005755373343963696)'),
             ('name', $$name = '00000000-0000-0000-0000-000000000000'$$),
             ('number, other', 'number = 0 AND other = 0')) cases (columns, condition),
     pg_temp.twins_where(columns, condition);

-- A small key's rows are read in runs: many on a page, a few on each, or each in chunks.
CREATE FUNCTION verify_small_keys(dimensions int) RETURNS text LANGUAGE plpgsql AS $$
DECLARE
    verdicts text;
BEGIN
    CREATE TABLE few AS
    SELECT size AS tenant, size * 100 + id AS id, vec('uniform', dimensions, size * 100 + id)::real[] AS v
    FROM unnest(ARRAY[1, 15, 16, 17, 33, 63]) size, generate_series(1, size) id;
    CREATE INDEX ON few USING rpforest (tenant, v);
    INSERT INTO few SELECT tenant, -id, v FROM few WHERE id % 100 = 1;
    SELECT string_agg(verify(distance_to(vec('uniform', dimensions, -1)), 'few WHERE tenant = ' || tenant),
                      '; ' ORDER BY tenant)
    INTO verdicts FROM (SELECT DISTINCT tenant FROM few) tenants;
    DROP TABLE few;
    RETURN verdicts;
END $$;
SELECT dimensions, verify_small_keys(dimensions) FROM unnest(ARRAY[3, 1000, 9000]) dimensions;

-- Small keys need no calibration, so ANALYZE reads the index only after many changes.
CREATE TABLE small_keys WITH (autovacuum_enabled = off) AS
SELECT id % 50 AS tenant, vec('uniform', 100, id)::real[] AS v FROM generate_series(1, 5000) id;
ALTER TABLE small_keys ALTER v SET STATISTICS 0;
CREATE INDEX small_forest ON small_keys USING rpforest (tenant, v);
CREATE FUNCTION analyze_reads_index() RETURNS boolean LANGUAGE plpgsql AS $$
DECLARE
    before bigint := pg_stat_get_xact_blocks_fetched('small_forest'::regclass);
BEGIN
    ANALYZE small_keys;
    RETURN pg_stat_get_xact_blocks_fetched('small_forest'::regclass) - before
           > pg_relation_size('small_forest') / 8192 / 2;
END $$;
SELECT analyze_reads_index();
INSERT INTO small_keys SELECT 0, v FROM small_keys LIMIT 3000;
SELECT analyze_reads_index();
SELECT details->'calibrated' AS calibrated FROM rpforest_info('small_forest');

DROP TABLE docs, all_docs, parts, twins, small_keys;
DROP ROUTINE tenant_of, make_docs, distance, pages_for, pages_of_tenant, verify_tenants, recall_for,
             index_leaves, grow, verify_small_keys, analyze_reads_index;
