# SPDX-License-Identifier: GPL-2.0
JUDGE_T := $(B)/selftests/judge
# The tests read what the compiler has made, so these ignore the user's optimisation flags.
JUDGE_T_FLAGS := $(COMMON_FLAGS) -D_GNU_SOURCE -Iselftests/lib -g -pthread
JUDGE_T_GO = GOCACHE=$(abspath $(JUDGE_T))/go-cache go build

harmless_O0 := -O0
harmless_O2 := -O2
harmless_asan := -O1 -fsanitize=address
JUDGE_HARMLESS := $(addprefix $(JUDGE_T)/harmless-,O0 O2 asan)

$(JUDGE_T)/libnap.so: selftests/judge/nap.c
	@mkdir -p $(@D)
	$(CC) $(JUDGE_T_FLAGS) -O2 -shared -fPIC -o $@ $<

$(JUDGE_HARMLESS): $(JUDGE_T)/harmless-%: selftests/judge/harmless.c selftests/lib/turns.h $(JUDGE_T)/libnap.so
	$(CC) $(JUDGE_T_FLAGS) $(harmless_$*) -o $@ $< -L$(JUDGE_T) -lnap -Wl,-rpath,'$$ORIGIN'

$(JUDGE_T)/harmless-stripped: $(JUDGE_T)/harmless-O2
	strip -o $@ $<

$(JUDGE_T)/containers-O0 $(JUDGE_T)/containers-O2: $(JUDGE_T)/containers-%: selftests/judge/containers.cc \
		selftests/lib/turns.h
	@mkdir -p $(@D)
	$(CXX) $(JUDGE_T_FLAGS) -std=c++17 -$* -o $@ $<

$(JUDGE_T)/tasks $(JUDGE_T)/tasks-static: selftests/judge/tasks.c
	@mkdir -p $(@D)
	$(CC) $(JUDGE_T_FLAGS) -O2 -fopenmp $(if $(filter %-static,$@),-static -Xlinker --no-warnings) -o $@ $<

$(JUDGE_T)/tickets: selftests/judge/tickets.rs
	@mkdir -p $(@D)
	$(RUSTC) --edition 2021 -D warnings -O -g -o $@ $<

$(JUDGE_T)/goroutines: selftests/judge/goroutines.go
	@mkdir -p $(@D)
	$(JUDGE_T_GO) -o $@ $<

$(JUDGE_T)/goroutines-stripped: $(JUDGE_T)/goroutines
	strip -o $@ $<

PROGRAMS += $(JUDGE_HARMLESS) $(addprefix $(JUDGE_T)/,libnap.so harmless-stripped containers-O0 containers-O2 tasks \
	tasks-static tickets goroutines goroutines-stripped)
HOST_TESTS += selftests/judge/table.sh
GUEST_TESTS += $(addprefix selftests/judge/,facts.sh runtimes.sh)
