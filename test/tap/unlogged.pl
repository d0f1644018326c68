# An unlogged table keeps its index over a clean restart.  After a crash, and on
# a promoted standby, both are empty and work.
use strict;
use warnings;

use RPForest::Node;
use Test::More;

my $node = RPForest::Node->launch(
	'primary',
	wal_consistency_checking => 'generic',
	wal_keep_size => '1GB');
my $standby = $node->launch_standby('standby');

sub is_empty_and_works
{
	my ($node, $when) = @_;
	is($node->forest_info('items', 'rows, trees'), '0|3', "$when: empty, with its options");
	$node->is_sound('items', "$when: can be scanned");
	like(
		$node->session->error_of("INSERT INTO items VALUES (0, '{1,2}')"),
		qr/ERROR: .*\b8\b/s,
		"$when: keeps its dimensions");
	$node->sql($node->insert_sql('items', 1, 1500));
	$node->heals('items', "$when: takes rows");
	return;
}

$node->sql(q{CREATE UNLOGGED TABLE items (id int, v real[]); CALL add_tenants('items');}
	  . $node->insert_sql('items', 1, 1000) . ';
	 CREATE INDEX ON items USING rpforest (tenant, v, lot) WITH (trees = 3, leaf_size = 8, dimensions = 8)');

my $before = $node->lsn('insert');
$node->sql($node->insert_sql('items', 1001, 2000));
cmp_ok($node->sql("SELECT pg_current_wal_insert_lsn() - '$before'"),
	'<', 20_000, 'inserts write no WAL');

$node->restart;
is($node->forest_info('items', 'rows'), 2000, 'a clean restart keeps the rows');
$node->is_sound('items', 'and the index');

$node->crash_and_recover;
is_empty_and_works($node, 'after a crash');

# The empty fork of this index is in the WAL only.
$node->sql('REINDEX TABLE items');
$node->crash_and_recover;
is_empty_and_works($node, 'after REINDEX and a crash');

$node->sql('CREATE TABLE other AS TABLE items;
	 CREATE INDEX ON other USING rpforest (v) WITH (leaf_size = 8);
	 ALTER TABLE other SET UNLOGGED;'
	  . $node->insert_sql('other', 5001, 5500)
	  . '; ALTER TABLE other SET LOGGED');
$node->crash_and_recover;
is($node->forest_info('other', 'rows'), 2000, 'SET LOGGED makes the index durable');
$node->is_sound('other', 'and sound');

$node->wait_for_catchup($standby);
$standby->promote;
is_empty_and_works($standby, 'after promotion');
$standby->is_sound('other', 'SET LOGGED reaches the standby');

done_testing();
