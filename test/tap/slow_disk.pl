# Once reads prove slow, a scan asks for the pages of several rows at a time: by
# a read stream on PostgreSQL 17 and later.  strace makes every read slow, and
# shows the requests.
use strict;
use warnings;

use IPC::Run;
use PostgreSQL::Test::Utils;
use RPForest::Node;
use Test::More;

plan skip_all => 'needs strace' if system('strace -o /dev/null true 2>/dev/null') != 0;

sub answers_sql
{
	my ($distance) = @_;
	return "SELECT ARRAY(SELECT id FROM items ORDER BY $distance LIMIT 50) FROM queries";
}

my $node = RPForest::Node->launch('main');
$node->sql(
	'CREATE TABLE items AS SELECT id, embedding(id, 100) AS v FROM generate_series(1, 4000) id;
	 CREATE TABLE queries AS SELECT embedding(-n, 100) AS q FROM generate_series(1, 5) n;
	 CREATE INDEX ON items USING rpforest (v) WITH (recall = 1)');
my $index = $node->index_file('items');
$node->stop;

# A single-user server is strace's own child, which needs no privilege to trace.
my $trace = PostgreSQL::Test::Utils::tempdir() . '/trace';
my $reads = 'pread64,preadv';
my $statement = 'CREATE TABLE by_index AS ' . answers_sql('v <-> q') . "\n";
my $output;
IPC::Run::run(
	[
		'strace', '-o', $trace, '-P', $index, '-e', "trace=$reads,fadvise64",
		'-e', "inject=$reads:delay_exit=200",
		'postgres', '--single', '-D', $node->data_dir, '-c', 'effective_io_concurrency=16',
		$node->pg_version >= 18 ? ('-c', 'io_method=sync') : (), 'postgres'
	],
	'<', \$statement, '>&', \$output) or die $output;
unlike($output, qr/ERROR|WARNING/, 'the scans end, and leave no page pinned');
cmp_ok(scalar(() = slurp_file($trace) =~ /POSIX_FADV_WILLNEED/g), '>', 10, "the index's pages are asked for");

$node->start;
is($node->sql('TABLE by_index'), $node->sql(answers_sql('(v <-> q) + 0')),
	'with the answers of a sequential scan');

done_testing();
