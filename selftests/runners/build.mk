# SPDX-License-Identifier: GPL-2.0
# The sample projects build themselves. suite.sh takes two of their test programs without a runner.
RUNNERS_T := $(B)/selftests/runners

$(RUNNERS_T)/account_test: $(addprefix selftests/runners/cmake/,account_test.cc account.c account.h)
	@mkdir -p $(@D)
	$(CC) $(COMMON_FLAGS) -g -c -o $(@D)/account.o $(word 2,$^)
	$(CXX) $(COMMON_FLAGS) -g -pthread -o $@ $< $(@D)/account.o -lgtest_main -lgtest

$(RUNNERS_T)/visits-0123456789abcdef: selftests/runners/cargo/src/lib.rs
	@mkdir -p $(@D)
	$(RUSTC) --edition 2021 -D warnings -g --test --cfg 'feature="fixed"' -o $@ $<

PROGRAMS += $(RUNNERS_T)/account_test $(RUNNERS_T)/visits-0123456789abcdef
HOST_TESTS += selftests/runners/packages.sh selftests/runners/runners.sh
GUEST_TESTS += selftests/runners/suite.sh
