-- Bad arrays, wherever they can arrive: an operator, a build, an insert, a scan or a function.
BEGIN;
SELECT no_plan();

CREATE TABLE bad (name text, literal text, error text);
INSERT INTO bad VALUES
    ('no elements', '{}', '22...: .*(empty|\m0\M|no element)'),
    ('two dimensions', '{{1},{2},{3}}', '22...: .*\m2\M'),
    ('a NULL element', '{1,NULL,3}', '22...: .*null'),
    ('NaN', '{1,NaN,3}', '22...: .*NaN'),
    ('Infinity', '{1,2,Infinity}', '22...: .*Infinity'),
    ('-Infinity', '{-Infinity,2,3}', '22...: .*Infinity'),
    ('16,001 elements', array_fill(1, '{16001}')::text, '54...: (?=.*16,?000)(?=.*16,?001)');

SELECT fails(format('SELECT %L::%s %s %L', a, type, op, b), error,
             format('%s with %s on %s', opclass, name, side))
FROM classes, bad,
     LATERAL (VALUES ('both sides', literal, literal), ('the left', literal, '{1,2,3}'),
                     ('the right', '{1,2,3}', literal)) sides (side, a, b)
WHERE side = 'both sides' OR error LIKE '22%';

SELECT fails(format($$SELECT '{1,2,3}'::%s %s '{1,2,3,4,5}'$$, type, op), '22...: .*\m3\M.*\m5\M')
FROM classes;
SELECT fails($$SELECT '{1}'::real[] <-> '{1e39}'::float8[]$$, '22003');

-- A zero on the other side does not hide a bad element, in any lane of a vector register.
SELECT is(count(*) FILTER (WHERE outcome(format('SELECT %L::%s %s %L', v, type, op,
                                                array_fill(0, '{37}'))) LIKE '22%'),
          74::bigint, opclass || ' finds a bad element at each position')
FROM classes, unnest('{NaN,Infinity}'::float8[]) element, generate_series(0, 36) before,
     LATERAL (SELECT array_fill(1::float8, ARRAY[before]) || element
                     || array_fill(1::float8, ARRAY[36 - before])) a (v)
GROUP BY opclass;

CREATE FUNCTION try_index(type text, op text, opclass text) RETURNS SETOF text LANGUAGE plpgsql
SET enable_sort = off AS $$
DECLARE
    add text := 'INSERT INTO items VALUES (0, %L)';
    build text := format('; CREATE INDEX ON items USING rpforest (v %s)', opclass);
    scan text := format('SELECT id FROM items ORDER BY v %s %%L LIMIT 1', op);
    other_length text := '22...: (?=.*\m3\M)(?=.*\m5\M)';
BEGIN
    CALL make_items('uniform', 3, 0, type);
    RETURN QUERY SELECT fails(format(add, literal) || build, error,
                              format('%s: building on %s', opclass, name)) FROM bad;
    CALL make_forest(opclass => opclass);
    RETURN QUERY SELECT fails(format(add, literal), error,
                              format('%s: a first row with %s', opclass, name)) FROM bad;

    INSERT INTO items SELECT * FROM points('uniform', 3, 1, 600);
    PERFORM require_forest(format(scan, '{1,2,3}'));
    RETURN QUERY
    SELECT fails(format(statement, literal), error, format('%s: %s %s', opclass, action, name))
    FROM (TABLE bad UNION ALL VALUES ('another length', '{1,2,3,4,5}', other_length)) arrays,
         (VALUES ('inserting', add), ('updating to', 'UPDATE items SET v = %L WHERE id = 1'),
                 ('searching for', scan),
                 ('routing', $s$SELECT rpforest_leaves('forest', %L::$s$ || type || ')'))
         actions (action, statement);
    RETURN NEXT is(verify(distance_to('{1,2,3}', op)), 'ok, 600 rows', opclass || ': still sound');

    DROP INDEX forest;
    RETURN NEXT fails(format(add, '{1,2,3,4,5}') || build, other_length,
                      opclass || ': building on two lengths');
END $$;
SELECT try_index(type, op, opclass) FROM classes;

-- The option `dimensions` holds from the first row.
CALL make_items('uniform', 3, 0);
CALL make_forest('dimensions = 5');
SELECT fails($$INSERT INTO items VALUES (1, '{1,2,3}')$$, '22...: (?=.*\m3\M)(?=.*\m5\M)');
SELECT succeeds($$INSERT INTO items VALUES (1, NULL), (2, '{1,2,3,4,5}')$$);
SELECT fails($$CALL make_forest('dimensions = 3')$$, '22...: (?=.*\m3\M)(?=.*\m5\M)');

-- A zero row has a length too, though cosine keeps it out of the trees.
CALL make_items('uniform', 3, 0);
CALL make_forest(opclass => 'float4_cosine_ops');
INSERT INTO items VALUES (1, '{0,0,0}');
SELECT fails($$INSERT INTO items VALUES (2, '{1,2}')$$, '22');
SELECT fails($$INSERT INTO items VALUES (2, '{0,0}')$$, '22');

-- Rows outside a partial index are not its concern.
DROP INDEX forest;
CREATE INDEX forest ON items USING rpforest (v) WHERE id > 0;
SELECT succeeds($$INSERT INTO items VALUES (0, '{NaN}'); REINDEX INDEX forest$$);

SELECT finish();
ROLLBACK;
