# SPDX-License-Identifier: GPL-2.0
# The workloads, their ThreadSanitizer builds (NAME-tsan), and `make bench`.

SPLASH_DIR := $(B)/splash2
SPLASH_SCIENCE := $(addprefix $(SPLASH_DIR)/,fft lu radix ocean barnes water)
SPLASH_PROGRAMS := $(SPLASH_SCIENCE) $(addprefix $(SPLASH_DIR)/,server mcload trapcost stopwatch)
SPLASH_TSAN := $(SPLASH_SCIENCE:=-tsan) $(SPLASH_DIR)/server-tsan
SPLASH_COMMON := splash2/util.c $(wildcard splash2/*.h)
SPLASH_LINK = $(CC) $(CFLAGS) -fcx-limited-range -fno-math-errno -pthread -o $@ $(filter %.c,$^) -lm

$(SPLASH_SCIENCE) $(SPLASH_SCIENCE:=-tsan): splash2/workload.c

$(SPLASH_PROGRAMS): $(SPLASH_DIR)/%: splash2/%.c $(SPLASH_COMMON)
	@mkdir -p $(@D)
	$(SPLASH_LINK)

$(SPLASH_TSAN): $(SPLASH_DIR)/%-tsan: splash2/%.c $(SPLASH_COMMON)
	@mkdir -p $(@D)
	$(SPLASH_LINK) -fsanitize=thread

PROGRAMS += $(SPLASH_PROGRAMS)

.PHONY: workloads bench
workloads: $(SPLASH_PROGRAMS) $(SPLASH_TSAN)

bench: workloads
	@scripts/setup splash2/packages.txt
	@scripts/avio-vm $(if $(KERNEL),--kernel $(KERNEL)) --timeout 14400 -- splash2/bench $(BENCH)

## make bench              the benchmark, in the guest; BENCH="--reps 1 trap" selects, BENCH=--help lists
