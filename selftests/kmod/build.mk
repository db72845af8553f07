# SPDX-License-Identifier: GPL-2.0
KMOD_T := $(B)/selftests/kmod
KMOD_T_TESTS := $(patsubst %.c,$(B)/%,$(wildcard selftests/kmod/test_*.c))
KMOD_T_SHARED := $(addprefix $(KMOD_T)/,client.o target.o places.o behaviours.o faults.o)
KMOD_T_FLAGS = $(CPPFLAGS) $(CFLAGS) $(CTL_CFLAGS) -O2 -Iselftests/lib -Iselftests/kmod -fno-pie
# Fixed addresses name the same sites after exec, and early binding keeps xsave out of the counts.
KMOD_T_LINK = $(CC) $(CFLAGS) $(LDFLAGS) -no-pie -Wl,-z,now,--as-needed -o $@ $^ $(CTL_LIBS)

$(KMOD_T)/%.o: selftests/kmod/%.c
	@mkdir -p $(@D)
	$(CC) $(KMOD_T_FLAGS) -MMD -MP -c -o $@ $<

$(KMOD_T_TESTS) $(KMOD_T)/broken: %: %.o $(KMOD_T_SHARED) $(CTL_ARCHIVE)
	$(KMOD_T_LINK)

$(KMOD_T)/plugin.so: selftests/kmod/plugin.c
	@mkdir -p $(@D)
	$(CC) $(CFLAGS) -shared -fPIC -o $@ $<

PROGRAMS += $(KMOD_T)/plugin.so
GUEST_TESTS += $(KMOD_T_TESTS)

# A second module, which is built for the guest's kernels only.
$(B)/kmod/%/stray.ko: $(B)/kmod/%/avio.ko $(wildcard selftests/kmod/stray/*)
	@mkdir -p $(@D)/stray
	cp selftests/kmod/stray/* $(@D)/stray
	$(MAKE) -s -C "$$(scripts/guest-kernel $*)/build" M="$(abspath $(@D))/stray" \
		CONFIG_DEBUG_INFO_BTF_MODULES= modules
	cp $(@D)/stray/stray.ko $@

check: $(KERNELS:%=$(B)/kmod/%/stray.ko)
GUEST_TESTS += $(KMOD_T)/broken
IN_TREE_TESTS += $(KMOD_T)/broken

-include $(wildcard $(KMOD_T)/*.d)

## make soak               torture the module for SOAK_SECONDS on each of KERNELS and the debug kernel
SOAK_SECONDS ?= 1800
SOAK_KERNELS := $(KERNELS) $(if $(filter file,$(origin KERNELS)),debug)
SOAK_OBJECTS := $(patsubst %.c,$(B)/%.o,$(wildcard selftests/kmod/soak*.c))

$(KMOD_T)/soak: $(SOAK_OBJECTS) $(KMOD_T_SHARED) $(CTL_ARCHIVE)
	$(KMOD_T_LINK)

$(KMOD_T)/i386: selftests/kmod/i386.S
	@mkdir -p $(@D)
	$(CC) -m32 -nostdlib -static -o $@ $<

PROGRAMS += $(KMOD_T)/i386
GUEST_TESTS += $(KMOD_T)/soak

.PHONY: soak
soak: programs $(SOAK_KERNELS:%=$(B)/kmod/%/avio.ko)
	@scripts/soak $(KMOD_T)/soak $(SOAK_SECONDS) $(SOAK_KERNELS)
