# SPDX-License-Identifier: GPL-2.0
HOST_TESTS += selftests/vm/commands.sh selftests/vm/caller.sh selftests/vm/guests.sh
GUEST_TESTS += selftests/vm/user.sh
PROGRAMS += $(B)/selftests/vm/tickets $(B)/selftests/vm/scratch

$(B)/selftests/vm/%: selftests/vm/%.c
	@mkdir -p $(@D)
	$(CC) $(CFLAGS) -D_GNU_SOURCE -pthread -o $@ $<
