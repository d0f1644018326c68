# The fuzzers:  make check [SECONDS=each] [BUILD=directory] [PG_CONFIG=...]
# They need the server's headers, but no server.

ROOT := ../..
BUILD ?= $(ROOT)/build/fuzz
SECONDS ?= 10
PG_CONFIG ?= pg_config

FLAGS := -std=gnu11 -g -O1 -fno-strict-aliasing -Wall -Werror -D_GNU_SOURCE -I$(ROOT)/src \
	-isystem $(shell $(PG_CONFIG) --includedir-server) \
	-fsanitize=fuzzer,address,undefined -fno-sanitize-recover=all

FUZZERS := $(basename $(wildcard fuzz_*.c))
CORE := $(patsubst $(ROOT)/src/%.c,$(BUILD)/%.o,$(wildcard $(ROOT)/src/core/*.c))
DECODERS := $(addprefix $(BUILD)/,page/slots.o forest/decode.o forest/v1_decode.o forest/v1_meta.o \
	forest/v2_decode.o)
HEADERS := $(wildcard *.h $(ROOT)/src/*/*.h) Makefile

.PHONY: check $(FUZZERS)
check: $(FUZZERS)

# The corpus stays, so each run goes on from the last.
$(FUZZERS): %: $(BUILD)/%
	mkdir -p $<.corpus
	$< -max_total_time=$(SECONDS) -max_len=64 -len_control=0 -timeout=60 -use_value_profile=1 \
		-artifact_prefix=$<- $<.corpus 2>$<.log || { grep -v '^#' $<.log; exit 1; }
	echo "$@: $$(tail -n 1 $<.log)"

$(FUZZERS:%=$(BUILD)/%): $(BUILD)/%: $(BUILD)/%.o $(BUILD)/pages.o $(DECODERS) $(CORE)
	clang $(FLAGS) -o $@ $^ -lm

$(BUILD)/%.o: $(ROOT)/src/%.c $(HEADERS)
	mkdir -p $(@D)
	clang $(FLAGS) -c -o $@ $<

$(BUILD)/%.o: %.c $(HEADERS)
	mkdir -p $(@D)
	clang $(FLAGS) -c -o $@ $<

# The kernels' branches say nothing about a page, and tracing them would take most of the time.
$(CORE): FLAGS += -fno-sanitize=fuzzer
