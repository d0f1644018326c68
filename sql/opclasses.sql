-- Every operator class, and every way of writing a query that the index must serve.

-- Half of the rows are there for the build, and half are inserted.
CREATE FUNCTION try_class(type text, op text, opclass text, dimensions int, row_count int)
RETURNS text LANGUAGE plpgsql AS $$
BEGIN
    CALL make_items('uniform', dimensions, row_count / 2, type);
    CALL make_forest('leaf_size = 8', opclass);
    INSERT INTO items SELECT * FROM points('uniform', dimensions, row_count / 2 + 1, row_count);
    RETURN verify(distance_to(vec('uniform', dimensions, -1), op));
END $$;

SELECT opclass, try_class(type, op, opclass, 12, 600) FROM classes;

-- Lengths on either side of the widths of registers, words and pages.
SELECT dimensions, try_class('real[]', '<->', '', dimensions, 60)
FROM unnest('{1,2,3,7,8,9,15,16,17,31,33,63,64,65,127,129,255,256,257,1023,1025,2049}'::int[])
     dimensions;

-- The shortest and the longest arrays.
SELECT opclass, try_class(type, op, opclass, 1, 200) AS shortest,
       try_class(type, op, opclass, 16000, 20) AS longest
FROM classes;

-- Queries of every type, on both types of column.
SET rpforest.recall = 1;
CREATE FUNCTION try_queries(type text, op text, opclass text) RETURNS SETOF text
LANGUAGE plpgsql AS $$
BEGIN
    CALL make_items('clusters', 3, 300, type);
    CALL make_forest(opclass => opclass);
    RETURN QUERY
    SELECT versus_seqscan(format('SELECT id FROM items ORDER BY %s LIMIT 10',
                                 format(distance, op, type)))
    FROM unnest(ARRAY[
        $d$v %s '{1,-2,1}'$d$, $d$v %s '{1,-2,1}'::real[]$d$, $d$v %s '{1.1,-2,1}'::float8[]$d$,
        $d$v %s ARRAY[1.1,-2,1]$d$, $d$v %s '{1,-2,1}'::smallint[]$d$, $d$v %s ARRAY[1,-2,1]$d$,
        $d$v %s '{1,-2,1}'::bigint[]$d$, $d$v %s '[5:7]={1,-2,1}'$d$,
        $d$v %s (SELECT vec('clusters', 3, -1))$d$,
        $d$'{1,-2,1}' %s v$d$, $d$'{1,-2,1}'::%2$s %1$s v$d$]) distance;
END $$;

SELECT opclass, verdict, count(*) AS forms
FROM classes, try_queries(type, op, opclass) verdict GROUP BY 1, 2 ORDER BY opclass COLLATE "C";

-- Parameters, as drivers bind them, in generic plans.
CALL make_items('clusters', 3, 2000);
CALL make_forest();
SET plan_cache_mode = force_generic_plan;
CREATE FUNCTION try_parameter(type text, OUT path text, OUT same bool) LANGUAGE plpgsql AS $$
DECLARE
    call text := $c$EXECUTE nearest('{1,-2,1}')$c$;
    ids int[];
BEGIN
    EXECUTE format('PREPARE nearest (%s) AS
                    SELECT ARRAY(SELECT id FROM items ORDER BY v <-> $1 LIMIT 10)', type);
    path := access_path(call);
    EXECUTE call INTO ids;
    same := ids = ARRAY(SELECT id FROM items ORDER BY (v <-> '{1,-2,1}') + 0 LIMIT 10);
    DEALLOCATE nearest;
END $$;

SELECT type, path, same
FROM unnest('{unknown,real[],float8[],numeric[],smallint[],int[],bigint[]}'::text[]) type,
     try_parameter(type);
RESET plan_cache_mode;

-- An index serves its own operator only, and several can share a column.
SELECT access_path($$SELECT id FROM items ORDER BY v <=> '{1,-2,1}' LIMIT 10$$);
CREATE INDEX by_cosine ON items USING rpforest (v float4_cosine_ops);
CREATE INDEX by_product ON items USING rpforest (v float4_ip_ops);
SELECT op, access_path(format($$SELECT id FROM items ORDER BY v %s '{1,-2,1}' LIMIT 10$$, op))
FROM classes WHERE type = 'real[]';

-- Stored arrays may have any lower bound.
INSERT INTO items VALUES (2001, '[0:2]={1,-2,1}'), (2002, '[-9:-7]={1,-2,1.01}');
SELECT rows_by_index($$SELECT id FROM items ORDER BY v <-> '{1,-2,1}' LIMIT 2$$);
