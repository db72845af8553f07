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

$(KMOD_T_TESTS): %: %.o $(KMOD_T_SHARED) $(CTL_ARCHIVE)
	$(KMOD_T_LINK)

$(KMOD_T)/plugin.so: selftests/kmod/plugin.c
	@mkdir -p $(@D)
	$(CC) $(CFLAGS) -shared -fPIC -o $@ $<

PROGRAMS += $(KMOD_T)/plugin.so
GUEST_TESTS += $(KMOD_T_TESTS)

-include $(wildcard $(KMOD_T)/*.d)
