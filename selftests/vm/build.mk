# SPDX-License-Identifier: GPL-2.0
HOST_TESTS += selftests/vm/commands.sh selftests/vm/caller.sh selftests/vm/guests.sh
GUEST_TESTS += selftests/vm/user.sh
PROGRAMS += $(B)/selftests/vm/tickets $(B)/selftests/vm/scratch

$(B)/selftests/vm/%: selftests/vm/%.c
	@mkdir -p $(@D)
	$(CC) $(CFLAGS) -D_GNU_SOURCE -pthread -o $@ $<

## make bench-vm           how soon --vm reaches a command
.PHONY: bench-vm
bench-vm: tools $(B)/kmod/6.12/avio.ko
	@selftests/vm/bench
