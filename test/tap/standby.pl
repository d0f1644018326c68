# Standbys answer correctly while they replay splits, replacements and VACUUM,
# with and without hot_standby_feedback, and take writes after promotion.
use strict;
use warnings;

use RPForest::Node;
use Test::More;

# standby_with_centres.pl runs this file with the other routing, and with columns.
our $ROUTING //= 'cuts';
our $COLUMNS //= 'v';

my $primary = RPForest::Node->launch(
	'primary',
	wal_consistency_checking => 'generic',
	wal_keep_size => '1GB');
$primary->sql("CREATE TABLE items (id int, v real[]) WITH (vacuum_truncate = off); CALL add_tenants('items')");

# A conflict with heap cleanup holds replay up instead of cancelling a query.
my %standby = map {
	$_ => $primary->launch_standby(
		"feedback_$_",
		hot_standby_feedback => $_,
		max_standby_streaming_delay => -1,
		wal_receiver_status_interval => 1)
} qw(on off);
my @standbys = @standby{qw(on off)};

sub catch_up { $primary->wait_for_catchup($_) for @standbys; return; }

$primary->sql($primary->insert_sql('items', 1, 1000)
	  . "; CREATE INDEX forest ON items USING rpforest ($COLUMNS) WITH (routing = $ROUTING, leaf_size = 40)");
catch_up();
$_->is_sound('items', $_->name . ': a build arrives') for @standbys;

# Replay reuses index space without regard to the standby's snapshots.  These
# cursors stay open while the trees that they started in are replaced.
my @cursors;
for my $standby (@standbys)
{
	for ([ 1, 'true' ], [ 0.9, 'true' ], $COLUMNS eq 'v' ? () : ([ 1, 'lot > 50' ], [ 0.9, 'tenant = 0' ]))
	{
		my ($recall, $condition) = @$_;
		my $session = $standby->session;
		$session->query(
			"BEGIN ISOLATION LEVEL REPEATABLE READ;
			 SELECT open_scan('items', $recall, 1, '$condition'), advance_scan(20)");
		push @cursors, [ $session, $standby->name . ", recall $recall, where $condition" ];
	}
}
for my $round (1 .. 3)
{
	$primary->sql($primary->insert_sql('items', $round * 1000 + 1, $round * 1000 + 700));
	catch_up();
	$_->[0]->query('SELECT advance_scan(20)') for @cursors;
}
is($_->[0]->query('SELECT finish_scan(); COMMIT'), 'sound', "$_->[1]: a cursor outlives replay")
  for @cursors;

my $next = 10_000;
my $write = sub {
	$next += 100;
	return $primary->insert_sql('items', $next, $next + 99, $next / 5000)
	  . '; DELETE FROM items WHERE id IN (SELECT id FROM items ORDER BY id LIMIT 150)
	       AND (SELECT count(*) FROM items) > 800'
	  . ($next % 400 ? '' : '; VACUUM items');
};
my $read = sub { "SELECT coalesce(min(p), 'sound') FROM scan_problems('items', $next) p" };
is( $primary->run_together(
		24,
		[ $primary->session, $write ],
		map { [ $_->session, $read ] } @standbys),
	'sound',
	'scans during replay');

$primary->sql("SELECT rpforest_tune('forest')");
catch_up();
$_->is_sound('items', $_->name . ': sound once it has caught up') for @standbys;
my $answers = q{
	SET enable_sort = off;
	SELECT require_index_scan('items', $$
		SELECT array_agg(id) FROM generate_series(1, 30) n,
		LATERAL (SELECT id FROM items ORDER BY v <-> embedding(-n, 8, 2.3) LIMIT 10) s
	$$) \gexec
	SELECT rows, leaves, max_depth FROM rpforest_info('forest')};
is($_->sql($answers), $primary->sql($answers), $_->name . ": the primary's answers")
  for @standbys;
like(
	$standbys[0]->session->error_of("SELECT rpforest_tune('forest')"),
	qr/ERROR: .*(recovery|read-only)/,
	'rpforest_tune refuses on a standby');

# Lose the primary in the middle of an insert.
my $writer = $primary->session;
my $start = $primary->lsn('insert');
$writer->submit($primary->insert_sql('items', 100_001, 200_000));
$_->await("SELECT pg_last_wal_replay_lsn() - '$start' > 4e6") for @standbys;
$primary->stop('immediate');

for my $standby (@standbys)
{
	$standby->promote;
	$standby->is_sound('items', $standby->name . ': sound after promotion');
	$standby->heals('items', $standby->name . ': takes writes');
}

done_testing();
