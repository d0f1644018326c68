# Statements cancelled later and later, until one runs to its end.  The same
# backend goes on each time, so a lock or pin that was left behind would show.
use strict;
use warnings;

use RPForest::Node;
use Test::More;

my $node = RPForest::Node->launch('main', maintenance_work_mem => '1MB');
my $session = $node->session;

sub survives_cancels
{
	my ($name, $table, $sql) = @_;
	my ($cancels, @problems) = (0);

	for (my $ms = 1;; $ms *= 1.7)
	{
		my $error = $session->error_of(
			sprintf 'SET statement_timeout = %d; %s', $ms, $sql);

		# A timeout that fires as RESET ends cancels the statement after it.
		1 while $session->error_of('RESET statement_timeout; SELECT 1') =~ /canceling/;
		last unless $error;
		push @problems, $error
		  unless $error =~ /\AERROR:  canceling statement/
		  && $error !~ /WARNING/;
		my $verdict = $session->query("SELECT verdict('$table')");
		push @problems, "after $ms ms: $verdict" if $verdict ne 'sound';
		last if @problems;
		$cancels++;
	}
	cmp_ok($cancels, '>', 0, "$name: cancelled $cancels times");
	is($problems[0], undef, "$name: sound after each cancel");
	$node->is_sound($table, "$name: sound at the end");
	return;
}

$node->sql(
	'CREATE TABLE items (id int, v real[]);
	 CREATE INDEX forest ON items USING rpforest (v) WITH (trees = 4, leaf_size = 8)');

survives_cancels('inserts', 'items', $node->insert_sql('items', 1, 1500));
survives_cancels('inserts that drift', 'items',
	$node->insert_sql('items', 2001, 3500, 'id / 100.0'));
survives_cancels('VACUUM of aborted rows', 'items', 'VACUUM items');
$node->heals('items', 'cancelled inserts heal');

$node->sql('DELETE FROM items WHERE id % 8 <> 0');
survives_cancels('VACUUM with merges', 'items', 'VACUUM items');
$node->heals('items', 'cancelled VACUUMs heal');

$node->sql($node->insert_sql('items', 10_001, 11_500));
survives_cancels('REINDEX', 'items', 'REINDEX INDEX forest');
survives_cancels('rpforest_tune', 'items', "SELECT rpforest_tune('forest')");

$node->sql(
	q{CREATE TABLE keyed (LIKE items);
	  CALL add_tenants('keyed');
	  CREATE INDEX ON keyed USING rpforest (tenant, v, lot) WITH (routing = centres, leaf_size = 8)});
survives_cancels('inserts of new tenants', 'keyed', $node->insert_sql('keyed', 1, 1500));
$node->sql('DELETE FROM keyed WHERE id % 8 <> 0');
survives_cancels("VACUUM with merges of tenants' leaves", 'keyed', 'VACUUM keyed');
$node->heals('keyed', 'an index with a key heals');
$node->sql($node->insert_sql('keyed', 10_001, 11_000));
survives_cancels('REINDEX with a key', 'keyed', 'REINDEX TABLE keyed');
is($node->sql('SELECT count(*) FROM pg_ls_tmpdir()'), 0, 'no temporary file is left');

# This one would run for many minutes.
$node->sql('ALTER INDEX forest SET (trees = 256, tries = 1000, leaf_size = 2)');
like(
	$session->error_of('SET statement_timeout = 300; REINDEX INDEX forest'),
	qr/\AERROR:  canceling statement/,
	'the slowest build can be cancelled');

done_testing();
