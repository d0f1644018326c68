-- rpforest_search beside the LATERAL join that it stands for. sql/parties.sql has its recall.
\set VERBOSITY default
CREATE TABLE questions AS SELECT -id AS number, v FROM points('lattice', 3, -30, -1);

CREATE FUNCTION versus_lateral(k int, op text DEFAULT '<->', type text DEFAULT 'float8[]') RETURNS text
LANGUAGE sql
RETURN compare_rows(
    rows_by_seqscan(format(
        'SELECT * FROM rpforest_search(forest(), ARRAY(SELECT v::%s FROM questions ORDER BY number), %s)',
        type, k)),
    rows_by_seqscan(format(
        $$SELECT number, near.ctid, row_number() OVER (PARTITION BY number ORDER BY d, near.ctid), d
          FROM questions q, LATERAL (SELECT ctid, items.v %s q.v AS d FROM items ORDER BY d, ctid LIMIT %s) near
          WHERE d <> 'NaN' ORDER BY 1, 3$$, op, k)));

-- Exact, for every class, with ties. Without workers, the queries come in order.
SET rpforest.recall = 1;
CREATE FUNCTION try_class(class classes) RETURNS text LANGUAGE plpgsql AS $$
BEGIN
    CALL make_items('lattice', 3, 300, class.type);
    UPDATE items SET v = NULL WHERE id = 7;
    CALL make_forest('leaf_size = 20', class.opclass);
    RETURN versus_lateral(5, class.op);
END $$;
SELECT opclass, try_class(class) FROM classes class;

-- Queries of any number type, on a column of either.
SELECT type, versus_lateral(3, '<#>', type)
FROM unnest('{real[],int[],numeric[],bigint[]}'::text[]) type;
CALL make_items('lattice', 3, 300);
CALL make_forest();
SELECT type, versus_lateral(3, type => type) FROM unnest('{real[],int[],numeric[]}'::text[]) type;
SELECT versus_lateral(301) AS more_than_there_are;
RESET rpforest.recall;

-- Reals are passed as they are, also by name and as a parameter.
PREPARE reals(real[]) AS SELECT query, rank, distance FROM rpforest_search('forest', k => 1, queries => $1);
SET plan_cache_mode = force_generic_plan;
SELECT plan_of($$EXECUTE reals('{}')$$, 'VERBOSE') ->> 'Function Call' NOT LIKE '%double%' AS has_no_cast;
EXECUTE reals('{{0,0,0.5},{2,2,4}}');

-- Queries are numbered by position. One of zeros has no cosine, and so no answer.
CALL make_forest(opclass => 'float4_cosine_ops');
SELECT query, rank, distance FROM rpforest_search('forest', '[5:7][0:2]={{1,0,0},{0,0,0},{0,0,2}}', 1);

-- No queries, no rows, and bad input.
SELECT count(*) FROM rpforest_search('forest', '{}', 5);
SELECT count(*) FROM rpforest_search('forest', NULL, 5);
SELECT * FROM rpforest_search('forest', '{1,2,3}', 5);
SELECT * FROM rpforest_search('forest', '{{1,2},{3,4}}', 5);
SELECT * FROM rpforest_search('forest', '{{1,2,3},{1,NaN,3}}', 5);
SELECT * FROM rpforest_search('forest', '{{1,2,3},{1,NULL,3}}', 5);
SELECT * FROM rpforest_search('forest', '{{1,2,1e300}}', 5);
SELECT * FROM rpforest_search('forest', '{{1,2,3}}', 0);
TRUNCATE items;
SELECT count(*) FROM rpforest_search('forest', '{{1,2},{3,4},{5,6},{7,8}}', 5);
DROP TABLE questions;
