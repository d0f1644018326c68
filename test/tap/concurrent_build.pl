# CREATE INDEX and REINDEX CONCURRENTLY, again and again, while two sessions
# insert, update and delete.  Each row must be in each new index once.
use strict;
use warnings;

use RPForest::Node;
use Test::More;

my $node = RPForest::Node->launch('main');
$node->sql(
	q{CREATE TABLE items (id int PRIMARY KEY, v real[], note int) WITH (fillfactor = 80);
	  CALL add_tenants('items');}
	  . $node->insert_sql('items', 1, 3000));

# Writer 0 has the even ids and writer 1 the odd ones, so they cannot deadlock.
sub writer
{
	my ($parity) = @_;
	my $round = 0;
	return [
		$node->session,
		sub {
			my $id = 2 * $round++ + $parity;
			my $mine = "id IN (SELECT id FROM items WHERE id % 2 = $parity
						ORDER BY noise(id, $id) LIMIT 5)";
			return "BEGIN;
				INSERT INTO items SELECT id, embedding(id) FROM
				  generate_series(10000 + $round * 10 + $parity, 10009 + $round * 10, 2) id;
				DELETE FROM items WHERE $mine;
				UPDATE items SET note = $id WHERE $mine;
				UPDATE items SET v = embedding(-id - $id) WHERE $mine AND id % 3 = 0;"
			  . ($round % 5 ? 'COMMIT' : 'ROLLBACK');
		}
	];
}
my @writers = map { writer($_) } 0, 1;

my $create = 'DROP INDEX CONCURRENTLY IF EXISTS forest;
	CREATE INDEX CONCURRENTLY forest ON items USING rpforest (%s) WITH (leaf_size = 8)';
my $reindex = 'REINDEX INDEX CONCURRENTLY forest';
for (
	[ 'CREATE INDEX', sprintf($create, 'v'), 0 ],
	[ 'parallel REINDEX', $reindex, 2 ],
	[ 'with columns, parallel CREATE INDEX', sprintf($create, 'tenant, v, lot'), 2 ],
	[ 'with columns, REINDEX', $reindex, 0 ])
{
	my ($name, $sql, $workers) = @$_;
	$node->sql("ALTER TABLE items SET (parallel_workers = $workers)");
	my $builder = $node->session;
	is( $node->run_together(
			3, [ $builder, sub { "$sql; SELECT verdict('items')" } ], @writers),
		'sound',
		"$name CONCURRENTLY under writes");
	$node->sql('VACUUM (INDEX_CLEANUP ON) items');
	is($node->forest_info('items', 'rows'), $node->sql('SELECT count(*) FROM items'),
		"$name: no row is indexed twice");
}
cmp_ok($node->sql('SELECT count(note) FROM items'), '>', 20, 'the writers were at work');

done_testing();
