# SPDX-License-Identifier: GPL-2.0
PROGRAMS += $(B)/guest/hold-perf

$(B)/guest/hold-perf: scripts/guest/hold-perf.c
	@mkdir -p $(@D)
	$(CC) $(CFLAGS) -o $@ $<
