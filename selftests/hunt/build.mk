# SPDX-License-Identifier: GPL-2.0
$(B)/selftests/hunt/teller: selftests/hunt/teller.c
	@mkdir -p $(@D)
	$(CC) $(CFLAGS) -pthread -o $@ $<

PROGRAMS += $(B)/selftests/hunt/teller
GUEST_TESTS += selftests/hunt/windows.sh
PARALLEL_TESTS += selftests/hunt/windows.sh
