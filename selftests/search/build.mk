# SPDX-License-Identifier: GPL-2.0
include selftests/search/programs/rules.mk

SEARCH_T := $(B)/selftests/search
ARBITER_SOURCES := $(filter-out %_host.c,$(wildcard kmod/sched/arbiter*.c))
SEARCH_ARBITER := $(patsubst kmod/sched/%.c,$(SEARCH_T)/%.o,$(ARBITER_SOURCES))

$(SEARCH_ARBITER): $(SEARCH_T)/%.o: kmod/sched/%.c $(wildcard kmod/sched/arbiter*.h) uapi/avio_sched.h
	@mkdir -p $(@D)
	$(CC) $(CFLAGS) -Wno-unused-parameter -c -o $@ $<

SEARCH_HOST_TESTS := $(addprefix $(SEARCH_T)/,reduction policies)

$(SEARCH_HOST_TESTS): $(SEARCH_T)/%: selftests/search/%.c selftests/search/simulator.c \
		selftests/search/simulator.h $(SEARCH_ARBITER) $(CTL_ARCHIVE)
	$(CC) $(CFLAGS) $(CTL_CFLAGS) -Iselftests/lib -o $@ $(filter-out %.h,$^) $(CTL_LIBS)

HOST_TESTS += $(SEARCH_HOST_TESTS)

# The tests read lines and instructions, so these ignore the user's optimisation flags.
SEARCH_T_FLAGS := $(COMMON_FLAGS) -Wno-unused-parameter -O2 -g -pthread
SEARCH_C_PROGRAMS := $(addprefix $(SEARCH_T)/,structures lib_ck blocking)
$(SEARCH_T)/lib_ck: SEARCH_T_LIBS := -lck

$(SEARCH_C_PROGRAMS): $(SEARCH_T)/%: selftests/search/%.c selftests/search/cases.h include/avio_test.h
	@mkdir -p $(@D)
	$(CC) $(SEARCH_T_FLAGS) -o $@ $< $(SEARCH_T_LIBS)

$(SEARCH_T)/lib_boost: selftests/search/lib_boost.cc selftests/search/cases.h include/avio_test.h
	@mkdir -p $(@D)
	$(CXX) $(SEARCH_T_FLAGS) -std=c++17 -o $@ $<

PROGRAMS += $(SEARCH_C_PROGRAMS) $(SEARCH_T)/lib_boost

SEARCH_READER := $(addprefix ctl/search/,schedule.c run.c) ctl/report/cause.c \
	$(wildcard ctl/lib/*.c)

$(SEARCH_T)/fuzz_schedule: selftests/search/fuzz_schedule.c selftests/search/simulator.c \
		$(SEARCH_READER) $(ARBITER_SOURCES) $(wildcard kmod/sched/arbiter*.h ctl/search/*.h uapi/*.h)
	@mkdir -p $(@D)
	clang $(COMMON_FLAGS) $(CTL_CFLAGS) -O1 -g -fsanitize=fuzzer,address,undefined \
		-o $@ $(filter %.c,$^) $(CTL_LIBS)

FUZZERS += $(SEARCH_T)/fuzz_schedule

REPLAYS ?= 100

.PHONY: check-replay bench-explore
check-replay:
	scripts/avio-vm -- selftests/search/replays save $(B)/schedules
	scripts/avio-vm --timeout 7200 -- selftests/search/replays repeat $(B)/schedules $(REPLAYS)

bench-explore:
	scripts/avio-vm --timeout 7200 -- selftests/search/bench $(TABLES)

## make check-replay       save a schedule of each bug, and replay it REPLAYS times in a new boot
## make bench-explore      runs and seconds to a failure, and the cost of a run; TABLES= selects

HOST_TESTS += selftests/search/cli.sh
GUEST_TESTS += $(addprefix selftests/search/,bugs.sh cases.sh deep.sh generated.sh header.sh \
	kernels.sh programs.sh replay.sh runtimes.sh targets.sh waits.sh)
