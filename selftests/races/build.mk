# SPDX-License-Identifier: GPL-2.0
RACES_T := $(B)/selftests/races

$(RACES_T)/property $(RACES_T)/cycles: $(RACES_T)/%: selftests/races/%.c selftests/races/engine.c \
		selftests/races/engine.h selftests/detect/heap.c $(ORDER_SOURCES) $(ENGINE_HEADERS)
	@mkdir -p $(@D)
	$(CC) $(CFLAGS) $(CTL_CFLAGS) -Iselftests/lib -fsanitize=address,undefined \
		-fno-sanitize-recover=all -o $@ $(filter %.c,$^)

$(RACES_T)/service $(RACES_T)/hard $(RACES_T)/lost: $(RACES_T)/%: selftests/races/%.c
	@mkdir -p $(@D)
	$(CC) $(CFLAGS) -Wno-unused-parameter -D_GNU_SOURCE -pthread -o $@ $<

PROGRAMS += $(RACES_T)/service $(RACES_T)/hard $(RACES_T)/lost $(RACE_PROGRAMS)
HOST_TESTS += $(RACES_T)/property $(RACES_T)/cycles
GUEST_TESTS += $(addprefix selftests/races/,programs-O0.sh programs-O2.sh findings.sh sampled.sh hard.sh)
PARALLEL_TESTS += selftests/races/sampled.sh selftests/races/hard.sh
