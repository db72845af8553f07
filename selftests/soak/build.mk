# SPDX-License-Identifier: GPL-2.0
SOAK_T := $(B)/selftests/soak

$(SOAK_T)/%.o: selftests/soak/%.c
	@mkdir -p $(@D)
	$(CC) $(KMOD_T_FLAGS) -Iselftests/hosts -MMD -MP -c -o $@ $<

## make soak               torture the module for SOAK_SECONDS on each of KERNELS and the debug kernel
SOAK_SECONDS ?= 1800
SOAK_KERNELS := $(KERNELS) $(if $(filter file,$(origin KERNELS)),debug)
SOAK_OBJECTS := $(patsubst %.c,$(B)/%.o,$(wildcard selftests/soak/*.c))

$(SOAK_T)/soak: $(SOAK_OBJECTS) $(TRACERS) $(KMOD_T_SHARED) $(CTL_ARCHIVE)
	$(KMOD_T_LINK) -lbpf

$(SOAK_T)/i386: selftests/soak/i386.S
	@mkdir -p $(@D)
	$(CC) -m32 -nostdlib -static -o $@ $<

# The code that it shares with the module's tests looks for this beside the program.
$(SOAK_T)/plugin.so: $(KMOD_T)/plugin.so
	@mkdir -p $(@D)
	cp $< $@

PROGRAMS += $(SOAK_T)/i386 $(SOAK_T)/plugin.so
GUEST_TESTS += $(SOAK_T)/soak

.PHONY: soak
soak: programs $(SOAK_KERNELS:%=$(B)/kmod/%/avio.ko) $(SOAK_KERNELS:%=$(B)/kmod/%/stray.ko)
	@scripts/soak $(SOAK_T)/soak $(SOAK_SECONDS) $(SOAK_KERNELS)

-include $(wildcard $(SOAK_T)/*.d)
