# SPDX-License-Identifier: GPL-2.0
KMOD_T := $(B)/selftests/kmod
KMOD_T_TESTS := $(patsubst %.c,$(B)/%,$(wildcard selftests/kmod/test_*.c))
# These load the modules in modules/.
KMOD_T_IN_TREE := $(addprefix $(KMOD_T)/,broken rseq)
KMOD_T_SHARED := $(addprefix $(KMOD_T)/,client.o kernel.o target.o places.o behaviours.o faults.o)
KMOD_T_FLAGS = $(CPPFLAGS) $(CFLAGS) $(CTL_CFLAGS) -O2 -Iselftests/lib -Iselftests/kmod -fno-pie
# Fixed addresses name the same sites after exec, and early binding keeps xsave out of the counts.
KMOD_T_LINK = $(CC) $(CFLAGS) $(LDFLAGS) -no-pie -Wl,-z,now,--as-needed -o $@ $(filter %.o,$^) $(CTL_ARCHIVE) \
	$(CTL_LIBS)

$(KMOD_T)/%.o: selftests/kmod/%.c
	@mkdir -p $(@D)
	$(CC) $(KMOD_T_FLAGS) -MMD -MP -c -o $@ $<

$(KMOD_T_TESTS) $(KMOD_T_IN_TREE): %: %.o $(KMOD_T_SHARED) $(CTL_ARCHIVE)
	$(KMOD_T_LINK)

$(KMOD_T)/plugin.so: selftests/kmod/plugin.c
	@mkdir -p $(@D)
	$(CC) $(CFLAGS) -shared -fPIC -o $@ $<

PROGRAMS += $(KMOD_T)/plugin.so
GUEST_TESTS += $(KMOD_T_TESTS)

# The tests' own modules, which are built for the guest's kernels only. stray.ko stands for all.
$(B)/kmod/%/stray.ko: $(B)/kmod/%/avio.ko $(wildcard selftests/kmod/modules/*)
	@mkdir -p $(@D)/modules
	cp -p selftests/kmod/modules/* $(@D)/modules
	$(MAKE) -s -C "$$(scripts/guest-kernel $*)/build" M="$(abspath $(@D))/modules" \
		CONFIG_DEBUG_INFO_BTF_MODULES= modules
	cp $(@D)/modules/*.ko $(@D)

check: $(KERNELS:%=$(B)/kmod/%/stray.ko)
GUEST_TESTS += $(KMOD_T_IN_TREE)
IN_TREE_TESTS += $(KMOD_T_IN_TREE)

-include $(wildcard $(KMOD_T)/*.d)
