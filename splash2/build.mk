# SPDX-License-Identifier: GPL-2.0
# The workloads, their builds for ThreadSanitizer (NAME-tsan) and for a path (NAME-path), and `make bench`.

SPLASH_DIR := $(B)/splash2
SPLASH_SCIENCE := $(addprefix $(SPLASH_DIR)/,fft lu radix ocean barnes water)
SPLASH_PROGRAMS := $(SPLASH_SCIENCE) $(addprefix $(SPLASH_DIR)/,server mcload trapcost stopwatch)
SPLASH_TSAN := $(SPLASH_SCIENCE:=-tsan) $(SPLASH_DIR)/server-tsan
SPLASH_COMMON := splash2/util.c $(wildcard splash2/*.h)
SPLASH_LINK = $(CC) $(CFLAGS) -fcx-limited-range -fno-math-errno -pthread -o $@ $(filter %.c,$^) -lm

$(SPLASH_SCIENCE) $(SPLASH_SCIENCE:=-tsan) $(SPLASH_SCIENCE:=-path): splash2/workload.c

$(SPLASH_PROGRAMS): $(SPLASH_DIR)/%: splash2/%.c $(SPLASH_COMMON)
	@mkdir -p $(@D)
	$(SPLASH_LINK)

$(SPLASH_TSAN): $(SPLASH_DIR)/%-tsan: splash2/%.c $(SPLASH_COMMON)
	@mkdir -p $(@D)
	$(SPLASH_LINK) -fsanitize=thread

$(SPLASH_SCIENCE:=-path): $(SPLASH_DIR)/%-path: splash2/%.c $(SPLASH_COMMON) include/avio_path.h
	@mkdir -p $(@D)
	$(SPLASH_LINK) $(PATH_FLAGS)

$(SPLASH_DIR)/realload: splash2/real/load.c splash2/real/plant.h $(SPLASH_COMMON)
	@mkdir -p $(@D)
	$(SPLASH_LINK)

PROGRAMS += $(SPLASH_PROGRAMS) $(SPLASH_DIR)/realload

.PHONY: workloads bench bench-real
workloads: $(SPLASH_PROGRAMS) $(SPLASH_TSAN)

bench: workloads
	@scripts/setup splash2/packages.txt
	@scripts/avio-vm $(if $(KERNEL),--kernel $(KERNEL)) --timeout 14400 -- splash2/bench $(BENCH)

# Only what the chosen plants and sections need is built. splash2/real/build refuses an unknown name.
real_chosen = $(filter $(or $(PLANTS),%),$(notdir $(wildcard splash2/real/$1/*)))
real_for = $(if $(filter $1,$(or $(SECTIONS),$1)),$2)
REAL_BUGS = $(call real_chosen,plants)
REAL_RACES = $(call real_chosen,races)
REAL_PROGRAMS = $(sort $(foreach name,$(REAL_BUGS) $(REAL_RACES),$(firstword $(subst -, ,$(name)))))
REAL_PLAIN = $(filter-out $(REAL_BUGS) $(REAL_RACES),$(PLANTS)) \
	$(call real_for,twins unplanted-races,$(REAL_PROGRAMS)) \
	$(call real_for,attach quiet tsan,$(REAL_BUGS)) $(call real_for,races,$(REAL_RACES))
REAL_TSAN = $(call real_for,tsan,$(REAL_BUGS))

bench-real:
	@scripts/setup splash2/real/packages.txt
	@splash2/real/build plain $(REAL_PLAIN)
	@$(if $(REAL_TSAN),splash2/real/build tsan $(REAL_TSAN))
	@scripts/avio-vm $(if $(KERNEL),--kernel $(KERNEL)) --timeout 14400 -- splash2/real/bench \
		$(PLANTS:%=--plant %) $(BENCH) $(SECTIONS)

## make bench-real         bugs and races planted in Debian's programs; PLANTS= and SECTIONS= select
## make bench              the benchmark, in the guest; BENCH="--reps 1 trap" selects, BENCH=--help lists
