# `make` builds each example into build/NAME/, and `make run` runs them all.
HOST_CC = hyperstep cc --host
KERNEL_CC = hyperstep cc

CFLAGS = -std=c99 -Wall -Wextra -O2
BUILD = build
EXAMPLES = hello inner_product cannon lu

all: $(EXAMPLES:%=$(BUILD)/%/host) $(EXAMPLES:%=$(BUILD)/%/kernel.elf)

run: all
	for example in $(EXAMPLES); do $(BUILD)/$$example/host || exit 1; done

$(BUILD)/%/host: %/host.c
	mkdir -p $(@D)
	$(HOST_CC) $(CFLAGS) $< -o $@

$(BUILD)/%/kernel.elf: %/kernel.c
	mkdir -p $(@D)
	$(KERNEL_CC) $(CFLAGS) $< -o $@

.PHONY: all run
