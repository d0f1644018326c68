# The tests of standby.pl, on an index that is routed by centres.
use strict;
use warnings;

use File::Basename;
use File::Spec;
use RPForest::Node;    # PostgreSQL's modules must be loaded before the run begins

our $ROUTING = 'centres';
require(File::Spec->rel2abs(dirname(__FILE__) . '/standby.pl'));
