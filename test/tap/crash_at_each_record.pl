# A crash can fall between any two WAL records.  The WAL of each kind of change
# goes to a standby a record at a time, and the index must be sound after each.
# At a few of those points a copy of the cluster also recovers for real, and
# must take new rows and get its stranded space back.
use strict;
use warnings;

use RPForest::Node;
use RPForest::Wal;
use Test::More;

# How many points of each change to examine, on the standby and by recovery.
my $LOOKS = $ENV{RPFOREST_CRASH_POINTS} // 60;
my $RECOVERIES = $LOOKS / 30;

my $node = RPForest::Node->launch('primary', wal_keep_size => '1GB');
$node->sql(
	q{CREATE TABLE items (id int, v real[]);
	 CREATE TABLE coded (LIKE items);
	 CREATE INDEX ON coded USING rpforest (v) WITH (trees = 1, leaf_size = 40);
	 CREATE TABLE settled (LIKE items);
	 CREATE INDEX ON settled USING rpforest (v) WITH (routing = centres, leaf_size = 24);
	 CREATE TABLE fenced (LIKE items);
	 CREATE INDEX ON fenced USING rpforest (v) WITH (trees = 1, leaf_size = 33);
	 CREATE TABLE wide (LIKE items);
	 CREATE INDEX ON wide USING rpforest (v, id) WITH (trees = 1, leaf_size = 2);
	 CREATE TABLE keyed (LIKE items);
	 CALL add_tenants('keyed');
	 CREATE INDEX ON keyed USING rpforest (tenant, v, lot) WITH (trees = 1, leaf_size = 8);
	 CREATE INDEX ON items USING rpforest (v) WITH (trees = 2, leaf_size = 8);}
	  . $node->insert_sql('items', 1, 60));

my $wal = RPForest::Wal->new($node);
my @changes = (
	[ 'leaf splits', $node->insert_sql('items', 61, 80) ],
	[
		'subtree replacements',
		join ';',
		map { $node->insert_sql('items', $_ * 100 + 1, $_ * 100 + 100, $_) }
		  1 .. 6
	],
	[ 'VACUUM of a few rows', 'DELETE FROM items WHERE id % 9 = 0; VACUUM items' ],
	[ 'VACUUM with merges', 'DELETE FROM items WHERE id % 5 <> 0; VACUUM items' ],
	[ 'reuse of space', $node->insert_sql('items', 1001, 1100) ],
	[
		'leaves with short codes',
		$node->insert_sql('coded', 1, 200) . '; DELETE FROM coded WHERE id % 4 <> 0; VACUUM coded',
		'coded'
	],
	[ 'leaves of centres that split', $node->insert_sql('settled', 1, 300), 'settled' ],
	[
		'centres that VACUUM settles again',
		'VACUUM settled; DELETE FROM settled WHERE id % 3 <> 0; VACUUM settled', 'settled'
	],
	[
		'fences around a crowd',
		'INSERT INTO fenced SELECT id, embedding(CASE WHEN id > 40 THEN id ELSE 0 END)
		 FROM generate_series(1, 60) id',
		'fenced'
	],
	[
		'examples, and an extent that narrows',
		"SELECT rpforest_tune(forest_of('settled'), ARRAY(SELECT embedding(generate_series(1, n))))
		 FROM unnest('{900,600}'::int[]) n;
		 INSERT INTO settled VALUES (0, embedding(0, 8, 1000));
		 DELETE FROM settled WHERE id = 0; VACUUM settled",
		'settled'
	],
	[
		'the first rows, larger than a page',
		'INSERT INTO wide VALUES (1, embedding(1, 7000));
		 INSERT INTO wide SELECT id, embedding(id, 7000) FROM generate_series(2, 4) id;
		 DELETE FROM wide WHERE id > 1; VACUUM wide',
		'wide'
	],
	[
		'shared leaves that split, and a directory that is flattened',
		'INSERT INTO keyed SELECT id, embedding(id) FROM generate_series(2, 1400, 3) id WHERE id % 10 < 7',
		'keyed'
	],
	[ 'shared leaves that VACUUM merges', 'DELETE FROM keyed WHERE id % 35 <> 2; VACUUM keyed', 'keyed' ],
	[ 'REINDEX', 'REINDEX TABLE items' ]);
my @keyed_leaves;
for (@changes)
{
	$_->[3] = [ $wal->record($_->[1]) ];
	push @keyed_leaves, $node->forest_info('keyed', 'leaves') if ($_->[2] // '') eq 'keyed';
}
cmp_ok($keyed_leaves[0], '>', 40, 'shared leaves have split');
cmp_ok($keyed_leaves[1], '<', $node->sql('SELECT count(*) / 2 FROM keyed'), 'and have been merged');

sub spread
{
	my ($count, @items) = @_;
	return @items if @items <= $count;
	return map { $items[ ($_ + 0.5) * @items / $count ] } 0 .. $count - 1;
}

# The index records of a change.  A plain insert writes one for the store and
# one for each tree; longer runs are reshapes, and get most of the attention.
sub crash_points
{
	my ($count, @records) = @_;
	my (@plain, @reshaping, @run);
	for (@records, { manager => 'end' })
	{
		if ($_->{manager} =~ /^(Generic|XLOG)$/) { push @run, $_; next; }
		push @{ @run > 4 ? \@reshaping : \@plain }, splice @run;
	}
	my @points = sort { $a->{start} <=> $b->{start} }
	  spread($count, @reshaping), spread(int($count / 4) || 1, @plain);
	return @points;
}

my $standby = $wal->copy_at('standby', $changes[0][3][0]{start});
$standby->configure(wal_retrieve_retry_interval => '1ms', log_min_messages => 'fatal');
$standby->set_standby_mode;
$standby->start;
my $reader = $standby->session;
my $copies = 0;

for (@changes)
{
	my ($name, $sql, $table, $records) = @$_;
	$table //= 'items';

	# A rebuild locks the index, on the standby too.
	if ($name ne 'REINDEX')
	{
		my @points = crash_points($LOOKS, @$records);
		my @problems;
		for my $point (@points)
		{
			$wal->send_until($standby, $point->{end});
			$standby->await(
				"SELECT pg_last_wal_replay_lsn() - '0/0' > $point->{start}", $reader);
			my ($verdict, $error) = $reader->submit("SELECT verdict('$table')")->finish;
			push @problems, "at $point->{start}: $verdict$error" if $verdict ne 'sound';
		}
		cmp_ok(@points, '>=', 10, "$name: there are points to examine");
		is($problems[0], undef, "$name: sound at each of " . @points . ' points');
	}

	for my $point (crash_points($RECOVERIES, @$records))
	{
		my $copy = $wal->copy_at('crashed' . $copies++, $point->{end});
		$copy->start;
		$copy->is_sound($table, "$name: sound after a crash at $point->{start}");
		$copy->heals($table, "$name: heals");
		$copy->stop('immediate');
		$copy->clean_node;
	}
}

done_testing();
