# A backend that polls for a tree's lock shows a wait event, and a monitor's
# summary does not wait at all.
use strict;
use warnings;

use RPForest::Node;
use Test::More;

my $node = RPForest::Node->launch('main');
$node->sql(
	q{CREATE FUNCTION hold_reshape_lock(regclass) RETURNS void
	  LANGUAGE C AS '$libdir/rpforest_test', 'test_hold_reshape_lock';
	  CREATE TABLE items AS SELECT id, embedding(id) AS v FROM generate_series(1, 100) id;
	  CREATE INDEX forest ON items USING rpforest (v)});

my $holder = $node->session;
$holder->query("BEGIN; SELECT hold_reshape_lock('forest')");
is($node->sql("SET statement_timeout = '60s'; SELECT dimensions FROM rpforest_summary('forest')"),
	8, 'a summary while the tree is locked');

my $waiter = $node->session->submit("SELECT rows FROM rpforest_info('forest')");
my $name = $node->pg_version >= 17 ? 'RpforestTreeLock' : 'Extension';
$node->await(
	"SELECT wait_event_type = 'Extension' AND wait_event = '$name' FROM pg_stat_activity
	 WHERE pid = " . $waiter->backend);
ok(!$waiter->has_finished, "a function that needs the lock waits for $name");

$holder->query('COMMIT');
is(join('', $waiter->finish), 100, 'until it is released');

done_testing();
