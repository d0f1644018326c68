# A split that did not happen, as when its insert is cancelled, is tried again
# after some more rows and not by the very next one.
use strict;
use warnings;

use RPForest::Node;
use Test::More;

my $node = RPForest::Node->launch('main');
$node->sql(
	q{CREATE FUNCTION hold_reshape_lock(regclass) RETURNS void
	  LANGUAGE C AS '$libdir/rpforest_test', 'test_hold_reshape_lock';
	  CREATE TABLE items (id int, v real[]);
	  CREATE INDEX forest ON items USING rpforest (v) WITH (trees = 1, leaf_size = 160)});

sub leaves_after_rows
{
	my ($first, $last) = @_;
	$node->sql("INSERT INTO items SELECT id, embedding(id) FROM generate_series($first, $last) id");
	return $node->forest_info('items', 'leaves');
}

is(leaves_after_rows(1, 160), 1, 'the leaf is full');
my $holder = $node->session;
$holder->query("BEGIN; SELECT hold_reshape_lock('forest')");
$node->sql('INSERT INTO items VALUES (161, embedding(161))');
$holder->query('COMMIT');

is(leaves_after_rows(162, 170), 1, 'the next rows do not take up its split');
is(leaves_after_rows(171, 200), 2, 'a later one does');
$node->is_sound('items', 'no row is lost');

done_testing();
