# The core's tests:  make check [CC=...] [RUNNER=emulator] [BUILD=directory] [ONLY=part-of-a-name]

ROOT := ../..
BUILD ?= $(ROOT)/build/unit

# The arithmetic flags must be those of the extension's Makefile.
FLAGS := -std=gnu11 -g -O3 -ffp-contract=off -fno-math-errno -fno-trapping-math \
	-Werror=all -Werror=extra -I$(ROOT)/src

CORE := $(patsubst $(ROOT)/src/%.c,$(BUILD)/%.o,$(wildcard $(ROOT)/src/core/*.c))
TESTS := $(patsubst %.c,$(BUILD)/%.o,$(wildcard *.c))
HEADERS := $(wildcard *.h $(ROOT)/src/core/*.h) Makefile

.PHONY: check
check: $(BUILD)/unit-tests
	$(RUNNER) $< $(ONLY)

$(BUILD)/unit-tests: $(CORE) $(TESTS)
	$(CC) -o $@ $^ -lm

$(BUILD)/core/%.o: $(ROOT)/src/core/%.c $(HEADERS)
	mkdir -p $(@D)
	$(CC) $(FLAGS) -c -o $@ $<

$(BUILD)/%.o: %.c $(HEADERS)
	mkdir -p $(@D)
	$(CC) $(FLAGS) -O1 -c -o $@ $<
