-- Building an index whose expression or predicate raises an error on rows that are dead.
\set VERBOSITY terse
CREATE DOMAIN three AS real[] CHECK (cardinality(VALUE) = 3);

-- It is not inlined, so it keeps a plan between calls, which an error leaves half run.
CREATE FUNCTION only_three(v real[]) RETURNS real[] LANGUAGE sql IMMUTABLE PARALLEL SAFE
AS 'SELECT v::public.three FROM generate_series(1, 1)';

-- Rows of three elements, among dead versions. Every seventh of those had `old_length` elements.
CREATE PROCEDURE migrate(old_length int, workers int) LANGUAGE plpgsql AS $$
BEGIN
    CALL make_items('uniform', 3, 0);
    EXECUTE format('ALTER TABLE items SET (parallel_workers = %s)', workers);
    INSERT INTO items SELECT id, vec('uniform', CASE id % 7 WHEN 0 THEN old_length ELSE 3 END, -id)
    FROM generate_series(1, 1000) id;
    UPDATE items SET v = vec('uniform', 3, id) WHERE id <= 500;
    UPDATE items SET v = vec('uniform', 3, id) WHERE id > 500;
    INSERT INTO items SELECT * FROM points('uniform', 3, 1001, 1100);
END $$;

CREATE PROCEDURE try_builds(old_length int, workers int) LANGUAGE plpgsql AS $$
DECLARE
    key text;
    predicate text;
BEGIN
    FOR key, predicate IN
        VALUES ('v::three', 'true'), ('only_three(v)', 'true'),
               ('v', 'id <= 700 AND 1 / (cardinality(v) - 2) > 0')
    LOOP
        CALL migrate(old_length, workers);
        EXECUTE format('CREATE INDEX forest ON items USING rpforest ((%s)) WHERE %s', key, predicate);
        COMMIT;
        RAISE NOTICE '% where %: %; waits for older snapshots: %', key, predicate,
            verify(key || ' <-> ''{0,0,0}''', 'items WHERE ' || predicate),
            (SELECT indcheckxmin FROM pg_index WHERE indexrelid = to_regclass('forest'));
        -- From PostgreSQL 18 a build does not record its count for a table without autovacuum.
        ASSERT (SELECT reltuples IN (0, 1100) FROM pg_class WHERE oid = to_regclass('items'));
        IF old_length = 3 THEN
            RAISE NOTICE 'it holds % rows', (SELECT rows FROM rpforest_info(to_regclass('forest')));
        END IF;
    END LOOP;
END $$;

CALL try_builds(old_length => 2, workers => 0);
CALL try_builds(old_length => 2, workers => 2);

-- Dead rows that raise no error are kept, once each, so older snapshots can use the index.
CALL try_builds(old_length => 3, workers => 0);
CALL try_builds(old_length => 3, workers => 2);

-- A live row's error is still the build's.
BEGIN;
CALL migrate(2, 0);
INSERT INTO items VALUES (0, '{1,2}');
CREATE INDEX forest ON items USING rpforest (v) WHERE 1 / (cardinality(v) - 2) > 0;
ROLLBACK;

-- So is a cancel, whichever row it interrupts.
CREATE FUNCTION cancelling(v real[]) RETURNS real[] LANGUAGE plpgsql IMMUTABLE AS $$
BEGIN
    IF cardinality(v) = 2 THEN
        PERFORM pg_cancel_backend(pg_backend_pid()), pg_sleep(60);
    END IF;
    RETURN v;
END $$;
BEGIN;
CALL migrate(2, 0);
CREATE INDEX forest ON items USING rpforest (cancelling(v));
ROLLBACK;

-- After a dead row's error the build still reports its progress, and runs as the table's owner.
CREATE ROLE regress_rpforest_migrator;
CREATE FUNCTION watching(v real[], id int) RETURNS real[] LANGUAGE plpgsql IMMUTABLE AS $$
DECLARE
    progress text;
BEGIN
    IF id = 1100 THEN
        PERFORM pg_stat_clear_snapshot();
        SELECT concat_ws(', ', command, relid::regclass::text ~ 'items$', phase) INTO progress
        FROM pg_stat_progress_create_index WHERE pid = pg_backend_pid();
        RAISE NOTICE '%: %', current_user, progress;
    END IF;
    RETURN v::public.three;
END $$;
BEGIN;
CALL migrate(2, 0);
GRANT pg_read_all_stats TO regress_rpforest_migrator;
ALTER TABLE items OWNER TO regress_rpforest_migrator;
CREATE INDEX forest ON items USING rpforest (watching(v, id));
ROLLBACK;
DROP ROLE regress_rpforest_migrator;

DROP TABLE items;
