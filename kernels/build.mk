# SPDX-License-Identifier: GPL-2.0
# Each bug program as NAME-O0 and NAME-O2, and on request as NAME-tsan. NAME-path can log its path.

KERNEL_NAMES := $(shell awk '/^[a-z]/ { print $$1 }' kernels/manifest)
KERNEL_FLAGS_O0 := -O0
# gcc drops the line numbers of a function that it folds into an identical one.
KERNEL_FLAGS_O2 := -O2 -fno-ipa-icf
KERNEL_FLAGS_tsan := $(KERNEL_FLAGS_O2) -fsanitize=thread
PATH_FLAGS := -fsanitize-coverage=trace-pc -include include/avio_path.h
KERNEL_FLAGS_path := $(KERNEL_FLAGS_O2) $(PATH_FLAGS)
# Binding at start-up keeps the dynamic loader out of the bugs' windows.
KERNEL_LDFLAGS := -pthread -Wl,-z,now,--wrap=pthread_mutex_lock,--wrap=sem_wait
KERNEL_HEADERS := $(wildcard kernels/*.h) include/avio_path.h

$(B)/kernels/harness-path.o: override CFLAGS += $(PATH_FLAGS)
$(B)/kernels/harness.o $(B)/kernels/harness-path.o: kernels/harness.c $(KERNEL_HEADERS)
	@mkdir -p $(@D)
	$(CC) $(CFLAGS) -c -o $@ $<

# $(1) is the flavour, and $(2) its harness.
define kernel_rules
$(B)/kernels/%-$(1): kernels/%.c $(2) $(KERNEL_HEADERS)
	$$(CC) $$(CFLAGS) $(KERNEL_FLAGS_$(1)) -o $$@ $$< $(2) $(KERNEL_LDFLAGS)

$(B)/kernels/%-$(1): kernels/%.cc $(2) $(KERNEL_HEADERS)
	$$(CXX) $$(CXXFLAGS) $(KERNEL_FLAGS_$(1)) -o $$@ $$< $(2) $(KERNEL_LDFLAGS)

$(B)/kernels/%-$(1): kernels/%.rs $(2) $(KERNEL_HEADERS)
	$(RUSTC) --edition 2021 -D warnings -g -C opt-level=$(if $(filter O0,$(1)),0,2) -C panic=abort \
		-C link-args="$(2) $(KERNEL_LDFLAGS) -lc" -o $$@ $$<
endef
$(foreach flavour,O0 O2 tsan,$(eval $(call kernel_rules,$(flavour),$(B)/kernels/harness.o)))
$(eval $(call kernel_rules,path,$(B)/kernels/harness-path.o))

# gcc would move the load out of the function that it is meant to be in.
$(B)/kernels/registry-O2 $(B)/kernels/registry-path: override CXXFLAGS += -fno-ipa-sra

KERNEL_PROGRAMS := $(foreach name,$(KERNEL_NAMES),$(addprefix $(B)/kernels/$(name)-,O0 O2 path))
PROGRAMS += $(KERNEL_PROGRAMS)

# These stand alone. The tests read their lines, so they ignore the user's flags.
DEEP_PROGRAMS := $(shell awk '/^[a-z]/ { print "$(B)/kernels/deep/" $$1 }' kernels/deep/manifest)
LONE_PROGRAMS := $(DEEP_PROGRAMS) $(patsubst %.c,$(B)/%,$(wildcard kernels/recorded/*.c))
PROGRAMS += $(LONE_PROGRAMS) $(LONE_PROGRAMS:=-path)

$(LONE_PROGRAMS): $(B)/%: %.c $(KERNEL_HEADERS)
	@mkdir -p $(@D)
	$(CC) $(COMMON_FLAGS) $(KERNEL_FLAGS_O2) -g -pthread -o $@ $<

$(LONE_PROGRAMS:=-path): $(B)/%-path: %.c $(KERNEL_HEADERS)
	@mkdir -p $(@D)
	$(CC) $(COMMON_FLAGS) $(KERNEL_FLAGS_path) -g -pthread -o $@ $<

# Races and lock orders. These stand alone too, and are linked as a user would link them.
RACE_NAMES := $(shell awk '/^[a-z]/ { print $$1 }' kernels/races/manifest)
RACE_PROGRAMS := $(foreach name,$(RACE_NAMES),$(addprefix $(B)/kernels/races/$(name)-,O0 O2))
RACE_TSAN_PROGRAMS := $(patsubst %,$(B)/kernels/races/%-tsan,$(filter-out rust-%,$(RACE_NAMES)))
RACE_FLAGS := $(COMMON_FLAGS) -g -pthread
PROGRAMS += $(RACE_PROGRAMS)

$(B)/kernels/races/omp-%: RACE_FLAGS += -fopenmp
# gcc warns that ThreadSanitizer ignores fences.
$(B)/kernels/races/%-tsan: RACE_FLAGS += -Wno-tsan

# $(1) is the flavour. A twin includes the source of its program.
define race_rules
$(B)/kernels/races/%-$(1): kernels/races/%.c kernels/races/timing.h
	@mkdir -p $$(@D)
	$$(CC) $$(RACE_FLAGS) $(KERNEL_FLAGS_$(1)) -o $$@ $$<

$(B)/kernels/races/%-$(1): kernels/races/%.cc kernels/races/timing.h
	@mkdir -p $$(@D)
	$$(CXX) -std=gnu++17 $$(RACE_FLAGS) $(KERNEL_FLAGS_$(1)) -o $$@ $$<

$(foreach source,$(filter-out %-fixed.c %-fixed.cc,$(wildcard kernels/races/*.c kernels/races/*.cc)),
$(B)/$(basename $(source))-fixed-$(1): $(source))
endef
$(foreach flavour,O0 O2 tsan,$(eval $(call race_rules,$(flavour))))

define rust_race_rule
$(B)/kernels/races/%-O$(1): kernels/races/%.rs
	@mkdir -p $$(@D)
	$(RUSTC) --edition 2021 -D warnings -g -C opt-level=$(1) -o $$@ $$<
endef
$(foreach level,0 2,$(eval $(call rust_race_rule,$(level))))

.PHONY: kernels deep-kernels race-kernels compare
kernels: $(KERNEL_PROGRAMS) $(LONE_PROGRAMS) $(LONE_PROGRAMS:=-path) $(RACE_PROGRAMS)
deep-kernels: $(DEEP_PROGRAMS)
race-kernels: $(RACE_PROGRAMS)

KERNEL_CLASSICS := $(shell awk '/^[a-z]/ && $$2 == "classic" { print $$1 }' kernels/manifest)

compare: $(KERNEL_CLASSICS:%=$(B)/kernels/%-tsan) $(RACE_TSAN_PROGRAMS)
	@scripts/setup splash2/packages.txt
	@scripts/avio-vm --timeout 3600 -- sh -c 'kernels/compare && echo && kernels/compare-races'

## make compare            avio, Helgrind and ThreadSanitizer on the classic bugs and the races
