# SPDX-License-Identifier: GPL-2.0
# Each bug program as NAME-O0 and NAME-O2, and on request as NAME-tsan.

KERNEL_NAMES := $(shell awk '/^[a-z]/ { print $$1 }' kernels/manifest)
KERNEL_FLAGS_O0 := -O0
# gcc drops the line numbers of a function that it folds into an identical one.
KERNEL_FLAGS_O2 := -O2 -fno-ipa-icf
KERNEL_FLAGS_tsan := $(KERNEL_FLAGS_O2) -fsanitize=thread
# Binding at start-up keeps the dynamic loader out of the bugs' windows.
KERNEL_LDFLAGS := -pthread -Wl,-z,now,--wrap=pthread_mutex_lock,--wrap=sem_wait
KERNEL_DEPS := $(B)/kernels/harness.o $(wildcard kernels/*.h)

$(B)/kernels/harness.o: kernels/harness.c kernels/harness.h
	@mkdir -p $(@D)
	$(CC) $(CFLAGS) -c -o $@ $<

define kernel_rules
$(B)/kernels/%-$(1): kernels/%.c $(KERNEL_DEPS)
	$$(CC) $$(CFLAGS) $(KERNEL_FLAGS_$(1)) -o $$@ $$< $(B)/kernels/harness.o $(KERNEL_LDFLAGS)

$(B)/kernels/%-$(1): kernels/%.cc $(KERNEL_DEPS)
	$$(CXX) $$(CXXFLAGS) $(KERNEL_FLAGS_$(1)) -o $$@ $$< $(B)/kernels/harness.o \
		$(KERNEL_LDFLAGS)

$(B)/kernels/%-$(1): kernels/%.rs $(KERNEL_DEPS)
	$(RUSTC) --edition 2021 -D warnings -g -C opt-level=$(if $(filter O0,$(1)),0,2) -C panic=abort \
		-C link-args="$(B)/kernels/harness.o $(KERNEL_LDFLAGS) -lc" -o $$@ $$<
endef
$(foreach flavour,O0 O2 tsan,$(eval $(call kernel_rules,$(flavour))))

# gcc would move the load out of the function that it is meant to be in.
$(B)/kernels/registry-O2: override CXXFLAGS += -fno-ipa-sra

KERNEL_PROGRAMS := $(foreach name,$(KERNEL_NAMES),$(B)/kernels/$(name)-O0 $(B)/kernels/$(name)-O2)
PROGRAMS += $(KERNEL_PROGRAMS)

# These stand alone. The tests read their lines, so they ignore the user's flags.
DEEP_PROGRAMS := $(shell awk '/^[a-z]/ { print "$(B)/kernels/deep/" $$1 }' kernels/deep/manifest)
PROGRAMS += $(DEEP_PROGRAMS)

$(DEEP_PROGRAMS): $(B)/kernels/deep/%: kernels/deep/%.c
	@mkdir -p $(@D)
	$(CC) $(COMMON_FLAGS) $(KERNEL_FLAGS_O2) -g -pthread -o $@ $<

.PHONY: kernels deep-kernels compare
kernels: $(KERNEL_PROGRAMS) $(DEEP_PROGRAMS)
deep-kernels: $(DEEP_PROGRAMS)

KERNEL_CLASSICS := $(shell awk '/^[a-z]/ && $$2 == "classic" { print $$1 }' kernels/manifest)

compare: $(KERNEL_CLASSICS:%=$(B)/kernels/%-tsan)
	@scripts/setup splash2/packages.txt
	@scripts/avio-vm -- kernels/compare

## make compare            avio, Helgrind and ThreadSanitizer on the four classic bugs
