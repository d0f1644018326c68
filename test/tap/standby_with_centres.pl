# The tests of standby.pl, on an index that is routed by centres, and has
# a key and a kept column.  Its largest tenant has a tree like a whole index's.
use strict;
use warnings;

use File::Basename;
use File::Spec;
use RPForest::Node;    # PostgreSQL's modules must be loaded before the run begins

our ($ROUTING, $COLUMNS) = ('centres', 'tenant, v, lot');
require(File::Spec->rel2abs(dirname(__FILE__) . '/standby.pl'));
