# SPDX-License-Identifier: GPL-2.0
SERVICES_T := $(B)/selftests/services

$(SERVICES_T)/forker: selftests/services/forker.c
	@mkdir -p $(@D)
	$(CC) $(CFLAGS) -pthread -o $@ $<

$(SERVICES_T)/idle32: selftests/services/idle32.S
	@mkdir -p $(@D)
	$(CC) -m32 -nostdlib -static -o $@ $<

# It uses the client of selftests/kmod.
$(SERVICES_T)/standing.o: selftests/services/standing.c
	@mkdir -p $(@D)
	$(CC) $(KMOD_T_FLAGS) -MMD -MP -c -o $@ $<

$(SERVICES_T)/standing: $(SERVICES_T)/standing.o $(KMOD_T_SHARED) $(CTL_ARCHIVE)
	$(KMOD_T_LINK)

PROGRAMS += $(SERVICES_T)/forker $(SERVICES_T)/idle32
HOST_TESTS += selftests/services/refusals.sh
GUEST_TESTS += $(SERVICES_T)/standing selftests/services/select.sh

-include $(wildcard $(SERVICES_T)/*.d)
