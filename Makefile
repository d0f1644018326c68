EXTENSION = rpforest rpforest_vector
MODULE_big = rpforest
PGFILEDESC = "rpforest - random projection forest index"

HERE := $(patsubst %/,%,$(dir $(firstword $(MAKEFILE_LIST))))
DATA = $(patsubst $(HERE)/%,%,$(wildcard $(HERE)/sql/rpforest*--*.sql))
OBJS = $(patsubst $(HERE)/%.c,%.o,$(sort $(wildcard $(HERE)/src/*/*.c)))

PG_CPPFLAGS += -I$(HERE)/src
# A fused multiply-add would make distances depend on the CPU.
PG_CFLAGS += -ffp-contract=off -fno-math-errno -fno-trapping-math

# The kernels are called through pointers, so the JIT has nothing to inline.
override with_llvm = no

-include $(HERE)/test/suites.mk

PG_CONFIG ?= pg_config
PGXS := $(shell $(PG_CONFIG) --pgxs)
include $(PGXS)

-include $(HERE)/packaging/dist.mk

# Without the alignment, a build's speed changes by a tenth with where the linker puts the kernels.
# These go with CPPFLAGS, which come last, as some servers have -O2 there.
src/core/%.o: override CPPFLAGS += -O3 -falign-loops=64

$(OBJS): $(wildcard $(HERE)/src/*.h $(HERE)/src/*/*.h) | object-directories

.PHONY: object-directories
object-directories:
	@mkdir -p $(sort $(dir $(OBJS)))
