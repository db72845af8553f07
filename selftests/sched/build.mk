# SPDX-License-Identifier: GPL-2.0
SCHED_T := $(B)/selftests/sched
ARBITER_SOURCES := $(filter-out %_host.c,$(wildcard kmod/sched/arbiter*.c))
SCHED_ARBITER := $(patsubst kmod/sched/%.c,$(SCHED_T)/%.o,$(ARBITER_SOURCES))

$(SCHED_ARBITER): $(SCHED_T)/%.o: kmod/sched/%.c kmod/sched/arbiter.h uapi/avio_sched.h
	@mkdir -p $(@D)
	$(CC) $(CFLAGS) -Wno-unused-parameter -c -o $@ $<

SCHED_HOST_TESTS := $(addprefix $(SCHED_T)/,reduction policies)

$(SCHED_HOST_TESTS): $(SCHED_T)/%: selftests/sched/%.c selftests/sched/simulator.c \
		selftests/sched/simulator.h $(SCHED_ARBITER) $(CTL_ARCHIVE)
	$(CC) $(CFLAGS) $(CTL_CFLAGS) -Iselftests/lib -o $@ $(filter-out %.h,$^) $(CTL_LIBS)

HOST_TESTS += $(SCHED_HOST_TESTS)

# The tests read lines and instructions, so these ignore the user's optimisation flags.
SCHED_T_FLAGS := $(COMMON_FLAGS) -Wno-unused-parameter -O2 -g -pthread
SCHED_C_PROGRAMS := $(addprefix $(SCHED_T)/,structures lib_ck blocking)
$(SCHED_T)/lib_ck: SCHED_T_LIBS := -lck

$(SCHED_C_PROGRAMS): $(SCHED_T)/%: selftests/sched/%.c selftests/sched/cases.h include/avio_test.h
	@mkdir -p $(@D)
	$(CC) $(SCHED_T_FLAGS) -o $@ $< $(SCHED_T_LIBS)

$(SCHED_T)/lib_boost: selftests/sched/lib_boost.cc selftests/sched/cases.h include/avio_test.h
	@mkdir -p $(@D)
	$(CXX) $(SCHED_T_FLAGS) -std=c++17 -o $@ $<

PROGRAMS += $(SCHED_C_PROGRAMS) $(SCHED_T)/lib_boost

SCHED_READER := ctl/search/schedule.c ctl/search/run.c $(wildcard ctl/lib/*.c)

$(SCHED_T)/fuzz_schedule: selftests/sched/fuzz_schedule.c selftests/sched/simulator.c \
		$(SCHED_READER) $(ARBITER_SOURCES) $(wildcard kmod/sched/arbiter.h ctl/search/*.h uapi/*.h)
	@mkdir -p $(@D)
	clang $(COMMON_FLAGS) $(CTL_CFLAGS) -O1 -g -fsanitize=fuzzer,address,undefined \
		-o $@ $(filter %.c,$^) $(CTL_LIBS)

FUZZERS += $(SCHED_T)/fuzz_schedule

REPLAYS ?= 100

.PHONY: check-replay bench-explore
check-replay:
	scripts/avio-vm -- selftests/sched/replays save $(B)/schedules
	scripts/avio-vm --timeout 7200 -- selftests/sched/replays repeat $(B)/schedules $(REPLAYS)

bench-explore:
	scripts/avio-vm --timeout 7200 -- selftests/sched/bench $(TABLES)

## make check-replay       save a schedule of each bug, and replay it REPLAYS times in a new boot
## make bench-explore      schedules per second and runs to a failure; TABLES= selects
