# The suites of `make installcheck`: pgTAP, pg_regress and the isolation specs.
# To run one pg_regress suite:  make installcheck PGTAP= ISOLATION= REGRESS='setup scan'

test_dir := $(dir $(lastword $(MAKEFILE_LIST)))

# Every suite needs `setup`, and no other.
REGRESS := setup $(filter-out setup rpforest--%, \
	$(sort $(basename $(notdir $(wildcard $(test_dir)../sql/*.sql)))))

ISOLATION := $(sort $(basename $(notdir $(wildcard $(test_dir)isolation/specs/*.spec))))
ISOLATION_OPTS = --inputdir=$(test_dir)isolation --load-extension=rpforest

PGTAP := $(sort $(basename $(notdir $(wildcard $(test_dir)pgtap/*.sql))))

# This file is read before PGXS, whose default goal must stay the default.
all:

.PHONY: installcheck-pgtap
installcheck: $(if $(PGTAP),installcheck-pgtap)
installcheck-pgtap:
	PATH='$(bindir)':"$$PATH" $(test_dir)pgtap/run $(PGTAP)
