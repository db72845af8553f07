# SPDX-License-Identifier: GPL-2.0
RECORD_T := $(B)/selftests/record
# The tests read lines, so these ignore the user's optimisation flags.
RECORD_T_FLAGS := $(COMMON_FLAGS) -D_GNU_SOURCE -Wno-unused-parameter -Wno-missing-field-initializers \
	-g -pthread $(PATH_FLAGS)
RECORD_CASES := $(addprefix $(RECORD_T)/cases-,gcc-O0 gcc-O2 clang-O2)

$(RECORD_CASES): $(RECORD_T)/cases-%: selftests/record/cases.c include/avio_path.h
	@mkdir -p $(@D)
	$(subst -O, -O,$*) $(RECORD_T_FLAGS) -o $@ $<

$(RECORD_T)/queue: selftests/record/queue.cc include/avio_path.h
	@mkdir -p $(@D)
	$(CXX) $(RECORD_T_FLAGS) -O2 -o $@ $<

$(RECORD_T)/cases-farewell: selftests/record/cases.c $(RECORD_T)/farewell.so
	$(CC) $(RECORD_T_FLAGS) -O2 -o $@ $< -Wl,--no-as-needed,-rpath,'$$ORIGIN' -L$(@D) -l:farewell.so

$(RECORD_T)/farewell.so: selftests/record/farewell.c include/avio_path.h
	@mkdir -p $(@D)
	$(CC) $(RECORD_T_FLAGS) -shared -fPIC -o $@ $<

PROGRAMS += $(RECORD_CASES) $(addprefix $(RECORD_T)/,queue cases-farewell farewell.so)

RECORD_UNITS := $(addprefix $(RECORD_T)/,order terms)

$(RECORD_UNITS): $(RECORD_T)/%: selftests/record/%.c $(B)/selftests/search/arbiter_plan.o $(CTL_ARCHIVE)
	@mkdir -p $(@D)
	$(CC) $(CFLAGS) $(CTL_CFLAGS) -Iselftests/lib -o $@ $^ $(CTL_LIBS)

RECORD_READER := $(addprefix ctl/record/,events.c format.c gate.c maps.c path.c wakes.c) \
	$(addprefix ctl/search/,points.c run.c schedule.c) ctl/report/cause.c \
	$(wildcard ctl/lib/*.c)

$(RECORD_T)/fuzz_record: selftests/record/fuzz_record.c $(RECORD_READER) kmod/sched/arbiter_plan.c \
		$(wildcard ctl/record*/*.h ctl/search/*.h uapi/*.h)
	@mkdir -p $(@D)
	clang $(COMMON_FLAGS) $(CTL_CFLAGS) -O1 -g -fsanitize=fuzzer,address,undefined \
		-o $@ $(filter %.c,$^) $(CTL_LIBS)

FUZZERS += $(RECORD_T)/fuzz_record

.PHONY: bench-reproduce
bench-reproduce: programs $(SPLASH_SCIENCE:=-path)
	@selftests/record/bench on-host $(TABLES)
	@scripts/avio-vm --timeout 14400 -- selftests/record/bench in-guest $(TABLES)

## make bench-reproduce    the cost of recording, and of solving; TABLES= selects

HOST_TESTS += $(RECORD_UNITS) selftests/record/cli.sh
GUEST_TESTS += $(addprefix selftests/record/,bugs.sh cases.sh edges.sh solver.sh)
