# The suites of `make installcheck`: pgTAP, pg_regress and the isolation specs.
# To run one pg_regress suite:  make installcheck PGTAP= ISOLATION= REGRESS='setup scan'

test_dir := $(dir $(lastword $(MAKEFILE_LIST)))

# Every suite needs `setup`, and no other.
REGRESS := setup $(filter-out setup rpforest--% rpforest_vector--%, \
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

# A library for the TAP tests, which `make install` leaves out.
test_module_objects := $(filter src/core/% src/page/% src/forest/% src/table/% src/search/%,$(OBJS))

EXTRA_CLEAN += rpforest_test.so

rpforest_test.so: $(test_dir)module/rpforest_test.c $(test_dir)module/exports.map $(test_module_objects)
	$(CC) $(CPPFLAGS) $(CFLAGS) -fPIC -shared -o $@ $< $(test_module_objects) \
		-Wl,--version-script=$(test_dir)module/exports.map

.PHONY: install-test-module
install-test-module: rpforest_test.so
	$(INSTALL_SHLIB) $< '$(DESTDIR)$(pkglibdir)'
