# SPDX-License-Identifier: GPL-2.0
# Programs for the search to run. The tests read their lines and count their steps, so each has
# its own optimisation level and ignores the user's flags.
SEARCH_P := $(B)/selftests/search/programs
SEARCH_P_SRC := selftests/search/programs
SEARCH_P_DEPS := $(wildcard $(SEARCH_P_SRC)/*.h) selftests/search/cases.h
SEARCH_P_FLAGS := $(COMMON_FLAGS) -Wno-unused-parameter -g -pthread

SEARCH_P_O0 := $(addprefix $(SEARCH_P)/,blame_deadlock blame_wrapper busy_private gtest_bank \
	harmless_tail heap_reuse idle_threads interrupted many_lockers many_writers order \
	silent_use_after_free silent_use_after_free-asan targets targets_guards)
SEARCH_P_O2 := $(addprefix $(SEARCH_P)/,cases detach_is_no_join generated heap_bank \
	heap_bank-asan heap_bank-static omp_bank one_worker_took_all pi_mutex plugins plugins-fixed \
	rwlock static_result write_that_never_ran)
SEARCH_PLUGINS := $(foreach n,1 2 3,$(SEARCH_P)/plugins.$(n).so $(SEARCH_P)/plugins-fixed.$(n).so)

$(SEARCH_P_O0): SEARCH_P_FLAGS += -O0
$(SEARCH_P_O2) $(SEARCH_PLUGINS): SEARCH_P_FLAGS += -O2
$(SEARCH_P)/omp_bank: SEARCH_P_FLAGS += -fopenmp
$(SEARCH_P)/gtest_bank: SEARCH_P_LIBS := -lgtest_main -lgtest
# gcc would merge the like instructions of different functions and statements.
$(SEARCH_P)/cases $(SEARCH_P)/generated: SEARCH_P_FLAGS += -fno-ipa-icf -fno-crossjumping \
	-fno-tree-tail-merge

# $(1) is the suffix of the program's name, and $(2) its flags.
define search_program_rules
$(SEARCH_P)/%$(1): $(SEARCH_P_SRC)/%.c $(SEARCH_P_DEPS)
	@mkdir -p $$(@D)
	$$(CC) $$(SEARCH_P_FLAGS) $(2) -o $$@ $$< $$(SEARCH_P_LIBS)

$(SEARCH_P)/%$(1): $(SEARCH_P_SRC)/%.cc $(SEARCH_P_DEPS)
	@mkdir -p $$(@D)
	$$(CXX) $$(SEARCH_P_FLAGS) -std=c++17 $(2) -o $$@ $$< $$(SEARCH_P_LIBS)
endef
$(eval $(call search_program_rules,,))
$(eval $(call search_program_rules,-asan,-fsanitize=address))
$(eval $(call search_program_rules,-static,-static))
$(eval $(call search_program_rules,-fixed,-DFIXED))

$(SEARCH_P)/%.1.so: SEARCH_P_FLAGS += -DPLUGIN=logins -DFIXED
$(SEARCH_P)/%.2.so: SEARCH_P_FLAGS += -DPLUGIN=messages
$(SEARCH_P)/%.3.so: SEARCH_P_FLAGS += -DPLUGIN=kicks -DFIXED
$(SEARCH_P)/plugins-fixed.2.so: SEARCH_P_FLAGS += -DFIXED

$(SEARCH_PLUGINS): $(SEARCH_P_SRC)/plugins.c $(SEARCH_P_DEPS)
	@mkdir -p $(@D)
	$(CC) $(SEARCH_P_FLAGS) -shared -fPIC -o $@ $<

$(SEARCH_P)/rust_test: $(SEARCH_P_SRC)/rust_test.rs
	@mkdir -p $(@D)
	$(RUSTC) --edition 2021 -D warnings -g --test -o $@ $<

SEARCH_PROGRAMS := $(SEARCH_P_O0) $(SEARCH_P_O2) $(SEARCH_PLUGINS) $(SEARCH_P)/rust_test
PROGRAMS += $(SEARCH_PROGRAMS)

.PHONY: search-programs
search-programs: $(SEARCH_PROGRAMS)
