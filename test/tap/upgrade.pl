# A database at a released version works with this library as it is, and after
# ALTER EXTENSION ... UPDATE it equals a new one.
use strict;
use warnings;

use Digest::SHA qw(sha256_hex);
use PostgreSQL::Test::Utils;
use RPForest::Node;
use Test::More;

# The released versions, and their scripts, which must never be edited.
my @RELEASED = ('1.0', '1.1');
my %DIGEST = (
	'rpforest--1.0.sql' => 'b668f326034da1fcc9f653caf4f133fd2a64eec5bcb9ca51346d7ba544a8e400',
	'rpforest--1.0--1.1.sql' => '38bf10762d2f35794f41e251c705a082904e71672548999165d4402f366c3afd',
	'rpforest_vector--1.1.sql' => 'c7492d66a7ec7adceed7da5f1a6d0d50d985a831135bd5bf0f5b11453d4386ca');

my $node = RPForest::Node->launch('main');
my $share = $node->sql("SELECT setting FROM pg_config WHERE name = 'SHAREDIR'");
my $current = $node->sql("SELECT extversion FROM pg_extension WHERE extname = 'rpforest'");
$node->sql('CREATE ROLE installer');

# A new database in which an ordinary user has installed a version.
sub database_at
{
	my ($name, $version) = @_;
	$node->sql("CREATE DATABASE $name OWNER installer");
	my $session = $node->session($name);
	$session->query(
		qq{SET ROLE installer; CREATE SCHEMA "Odd Name"; SET search_path = public, "Odd Name";
		   CREATE EXTENSION rpforest SCHEMA "Odd Name" VERSION '$version'});
	return $session;
}

# Every member of the extension, with all that the catalogs say of it.
my $DESCRIBE = q{
	SELECT extversion FROM pg_extension WHERE extname = 'rpforest';
	SELECT pg_describe_object(classid, objid, 0),
		(SELECT description FROM pg_description WHERE (classoid, objoid) = (m.classid, m.objid)),
		(SELECT (CASE WHEN prokind <> 'a' THEN pg_get_functiondef(oid) END, proparallel,
		         proowner::regrole, proacl)
		 FROM pg_proc WHERE (tableoid, oid) = (m.classid, m.objid)),
		(SELECT a FROM pg_aggregate a WHERE ('pg_proc'::regclass, aggfnoid) = (m.classid, m.objid)),
		(SELECT (oprcode::regprocedure, oprcom::regoperator, oprresult::regtype) FROM pg_operator
		 WHERE (tableoid, oid) = (m.classid, m.objid)),
		ARRAY(SELECT (amopopr::regoperator, amopstrategy, amoppurpose) FROM pg_amop
		      WHERE ('pg_opfamily'::regclass, amopfamily) = (m.classid, m.objid) ORDER BY 1),
		ARRAY(SELECT (amproc::regprocedure, amprocnum) FROM pg_amproc
		      WHERE ('pg_opfamily'::regclass, amprocfamily) = (m.classid, m.objid) ORDER BY 1),
		ARRAY(SELECT pg_describe_object(refclassid, refobjid, 0) FROM pg_depend d
		      WHERE (d.classid, d.objid) = (m.classid, m.objid) ORDER BY 1)
	FROM pg_depend m
	WHERE deptype = 'e' AND refobjid = (SELECT oid FROM pg_extension WHERE extname = 'rpforest')
	ORDER BY 1};
my $fresh = database_at('fresh', $current)->query($DESCRIBE);
like($fresh, qr/rpforest_graph.*PARALLEL RESTRICTED/s, 'the description goes into detail');

# What an application has built on the extension, and a use of each part of it.
my $APPLICATION = q{
	CREATE TABLE items AS
	SELECT id, ARRAY[sin(id), cos(id), id / 600.0]::real[] AS v FROM generate_series(1, 600) id;
	CREATE INDEX forest ON items USING rpforest (v) WITH (recall = 1);
	CREATE INDEX by_distance ON items ((v <=> '{0.1,1,0}'::float8[]));
	CREATE VIEW nearest AS SELECT id FROM items ORDER BY v <-> ARRAY[0.1, 1, 0] LIMIT 3;
	SET plan_cache_mode = force_generic_plan; SET enable_seqscan = off;
	PREPARE doubles (float8[]) AS SELECT id FROM items ORDER BY v <-> $1 LIMIT 3;
	PREPARE integers (int[]) AS SELECT id FROM items ORDER BY v <-> $1 LIMIT 3};
my @SCANS = (
	'TABLE nearest', "EXECUTE doubles('{0.1,1,0}')", "EXECUTE integers('{0,1,0}')",
	"SELECT id FROM items ORDER BY v <=> '{0.1,1,0}'::float8[] LIMIT 3");
my $FUNCTIONS = q{
	SELECT rows FROM rpforest_info('forest');
	SELECT count(*) FROM rpforest_check('forest', heap => true);
	SELECT recall FROM rpforest_accuracy('forest');
	SELECT count(*) FROM rpforest_tune('forest');
	SELECT count(*) FROM rpforest_graph('forest', 1);
	SELECT count(*) FROM rpforest_leaves('forest')};

sub application_works
{
	my ($session, $name) = @_;
	my $sorted = $session->query(
		join ';',
		map { "SELECT id FROM items ORDER BY (v $_) + 0 LIMIT 3" } "<-> '{0.1,1,0}'",
		"<-> '{0.1,1,0}'", "<-> '{0,1,0}'", "<=> '{0.1,1,0}'");
	like($session->query("EXPLAIN $_"), qr/Index Scan using/, "$name: plan of $_") for @SCANS;
	is($session->query(join ';', @SCANS), $sorted, "$name: answers");
	$session->query('UPDATE items SET v = v WHERE id % 2 = 0; VACUUM (INDEX_CLEANUP ON) items');
	is($session->query($FUNCTIONS), "600\n0\n1\n24\n600\n1200", "$name: functions");
	return;
}

is(sha256_hex(slurp_file("$share/extension/$_")), $DIGEST{$_}, "$_ is as released") for sort keys %DIGEST;

for my $version (grep { $_ ne $current } @RELEASED)
{
	my $session = database_at('from_' . $version =~ tr/./_/r, $version);
	$session->query($APPLICATION);
	application_works($session, "at $version");
	isnt($session->query($DESCRIBE), $fresh, "$version differs from a new database");
	$session->query('ALTER EXTENSION rpforest UPDATE');
	is($session->query($DESCRIBE), $fresh, "updated from $version, it does not");
	application_works($session, "updated from $version");
}

# A backend that first meets a class during an update must not keep the update's support functions.
database_at('undone', '1.0')->query($APPLICATION);
my $latecomer = $node->session('undone');
my $NEAREST = 'SET enable_seqscan = off; TABLE public.nearest';
my $during = $latecomer->query("BEGIN; ALTER EXTENSION rpforest UPDATE; $NEAREST; ROLLBACK");
like($during, qr/^\d+\n\d+\n\d+$/, 'an index answers during an update');
is($latecomer->query($NEAREST), $during, 'and after that is rolled back');

# Before the update the names of its new functions are free for anyone to take.
my $session = database_at('taken', '1.0');
$session->query(
	q{CREATE FUNCTION "Odd Name".rpforest_as_real(int[]) RETURNS real[] IMMUTABLE LANGUAGE plpgsql
	  AS $$ BEGIN RAISE 'it was called'; END $$;} . $APPLICATION);
application_works($session, 'beside a function of such a name');
like($session->error_of('ALTER EXTENSION rpforest UPDATE'), qr/already exists/, 'which stops the update');

done_testing();
