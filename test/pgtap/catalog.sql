-- What CREATE EXTENSION puts in the catalogs.
BEGIN;
SELECT no_plan();

CREATE VIEW members AS
SELECT classid, objid FROM pg_depend JOIN pg_extension e ON e.oid = refobjid
WHERE refclassid = 'pg_extension'::regclass AND deptype = 'e' AND extname = 'rpforest';
CREATE VIEW functions AS
SELECT p.* FROM pg_proc p JOIN members ON classid = 'pg_proc'::regclass AND objid = p.oid;
CREATE VIEW operators AS
SELECT o.* FROM pg_operator o JOIN members ON classid = 'pg_operator'::regclass AND objid = o.oid;
CREATE VIEW opclasses AS
SELECT c.* FROM pg_opclass c JOIN pg_am am ON am.oid = opcmethod WHERE amname = 'rpforest';

SELECT set_eq('SELECT classid::regclass::text FROM members',
              '{pg_am,pg_proc,pg_operator,pg_opclass,pg_opfamily}'::text[],
              'the extension adds no type, cast or table');
SELECT is(requires, NULL, 'it needs no other extension')
FROM pg_available_extension_versions WHERE name = 'rpforest' AND installed;

SELECT set_eq($$SELECT opcname::text, opcintype::regtype, opcdefault, oprname::text
                FROM opclasses JOIN pg_amop ON amopfamily = opcfamily AND amoppurpose = 'o'
                JOIN operators o ON o.oid = amopopr AND oprleft = opcintype$$,
              $$SELECT opclass, type::regtype, op = '<->', op FROM classes$$,
              'six classes order by their operators, and the Euclidean ones are the defaults');
SELECT set_eq($$SELECT opcintype::regtype, opcdefault FROM opclasses
                WHERE opcname NOT IN (SELECT opclass FROM classes)$$,
              $$SELECT unnest('{int2,int4,int8,float4,float8,date,timestamp,timestamptz,bool,uuid,
                                anyenum,text,int2[],int4[],int8[],text[],varchar[]}'::regtype[]), true$$,
              'each type that can stand beside the vector has a default class');
SELECT ok(amvalidate(oid), opcname || ' is valid') FROM opclasses;

SELECT set_eq($$SELECT oprleft::regtype, oprname::text, oprright::regtype, oprresult::regtype
                FROM operators WHERE oprleft = oprright AND oprcom = oid$$,
              $$SELECT type::regtype, op, type::regtype AS other, 'float8'::regtype FROM classes$$,
              'each same-type operator returns float8 and is its own commutator');
SELECT is_empty($$SELECT proname FROM functions f JOIN operators ON oprcode = f.oid
                  WHERE provolatile <> 'i'$$, 'the operators are immutable');

SELECT is_empty($$SELECT proname FROM functions WHERE proname NOT LIKE 'rpforest\_%'$$,
                'every function has the prefix');
SELECT set_eq($$SELECT proname::text FROM functions
                WHERE proparallel <> 's' AND prorettype <> 'index_am_handler'::regtype$$,
              $$SELECT 'rpforest_' || name FROM index_functions
                UNION VALUES ('rpforest_last_scan'), ('rpforest_progress')$$,
              'everything is parallel safe but the functions that open an index or watch one');
SELECT set_eq($$SELECT proname::text FROM functions WHERE proparallel = 'r'$$,
              $$SELECT 'rpforest_' || name FROM index_functions WHERE name <> 'tune'
                UNION VALUES ('rpforest_last_scan'), ('rpforest_progress')$$,
              'of which those that only read can run in a leader');

CREATE VIEW arithmetic AS
SELECT * FROM functions WHERE proname ~ '^rpforest_(norm|normalize|add|subtract|scale|sum|avg)$';
SELECT is_empty($$SELECT proname FROM arithmetic WHERE provolatile <> 'i'$$, 'arithmetic is immutable');
SELECT is(count(obj_description(oid, 'pg_proc')), 14::bigint, 'and described, for both array types')
FROM arithmetic WHERE proargtypes[0] IN ('real[]'::regtype, 'float8[]'::regtype);

-- A worker cannot read a temporary index.
CREATE TEMP TABLE mine AS SELECT id, v::real[] FROM points('uniform', 2, 1, 20);
CREATE INDEX temporary ON mine USING rpforest (v);
CREATE TABLE numbers WITH (parallel_workers = 1) AS SELECT generate_series(1, 1000) AS n;
SELECT set_config(name, 'on', true) AS forced FROM pg_settings
WHERE name IN ('force_parallel_mode', 'debug_parallel_query') \gset
SELECT format('SELECT count(*) FROM numbers, (%s) result', format(call, 'temporary')) AS statement
INTO joins FROM index_functions;
SELECT succeeds(statement) FROM joins;
SELECT set_config(name, 'off', true) AS forced FROM pg_settings
WHERE name IN ('force_parallel_mode', 'debug_parallel_query') \gset
SELECT is_empty('SELECT proname FROM functions WHERE prosecdef', 'no function is a security definer');

SELECT is(array_to_string(proargnames, ' '), names, 'the arguments and columns of ' || signature)
FROM (VALUES ('rpforest_info(regclass)',
              'index format_version dimensions trees rows leaves max_depth kernels details'),
             ('rpforest_check(regclass,boolean)', 'index heap block problem'),
             ('rpforest_accuracy(regclass,integer,integer,integer)',
              'index k sample seed queries recall standard_error '
              'missing_rate found_distance true_distance query_ms'),
             ('rpforest_accuracy(regclass,double precision[],integer)',
              'index examples k queries recall standard_error '
              'missing_rate found_distance true_distance query_ms'),
             ('rpforest_tune(regclass)', 'index k target recall leaves'),
             ('rpforest_tune(regclass,double precision[])', 'index examples k target recall leaves'),
             ('rpforest_graph(regclass,integer)', 'index k source neighbor rank distance'),
             ('rpforest_search(regclass,double precision[],integer)',
              'index queries k query neighbor rank distance'),
             ('rpforest_progress()', 'pid index queries_done queries_total'),
             ('rpforest_leaves(regclass,anyarray)',
              'index query tree leaf depth row_id')) interface (signature, names)
LEFT JOIN functions ON oid = to_regprocedure(signature);

CALL make_items('uniform', 2, 0);
CALL make_forest();
SELECT is(coalesce(pg_indexam_has_property(am.oid, property),
                   pg_index_has_property('forest', property),
                   pg_index_column_has_property('forest', 1, property)),
          property IN ('index_scan', 'distance_orderable'), 'the property ' || property)
FROM pg_am am,
     unnest('{index_scan,distance_orderable,bitmap_scan,backward_scan,clusterable,orderable,
              returnable,can_unique,can_order,can_include}'::text[]) property
WHERE amname = 'rpforest';

CREATE INDEX with_columns ON items USING rpforest (id, v, note);
SELECT results_eq($$SELECT pg_index_column_has_property('with_columns', n, 'distance_orderable')
                    FROM generate_series(1, 3) n$$, ARRAY[false, true, false],
                  'of several columns, only the vector orders by distance');

SELECT cmp_ok(count(DISTINCT pg_indexam_progress_phasename(am.oid, phase)), '>=', 3::bigint,
              'the phases of a build have names')
FROM pg_am am, generate_series(1, 20) phase WHERE amname = 'rpforest';

SELECT finish();
ROLLBACK;
