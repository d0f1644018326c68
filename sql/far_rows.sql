-- Rows too far out to have points have infinite scores. Enough of them to fill a round's quota
-- must not end the search, whether the other rows' codes are exact (3 dimensions) or not (24).
CALL make_items('uniform', 3, 1500, 'float8[]');
CALL make_forest('leaf_size = 40');
INSERT INTO items SELECT -id, array_fill(id * 1e30::float8, '{3}') FROM generate_series(1, 30) id;
SELECT details -> 'far_rows' AS far_rows, details -> 'calibrated' AS calibrated
FROM rpforest_info('forest');
SELECT verify(distance_to(array_fill(0.5, '{3}')));

CALL make_items('uniform', 24, 1500, 'float8[]');
CALL make_forest('leaf_size = 40');
INSERT INTO items SELECT -id, array_fill(id * 1e30::float8, '{24}') FROM generate_series(1, 30) id;
SELECT verify(distance_to(array_fill(0.5, '{24}')));
