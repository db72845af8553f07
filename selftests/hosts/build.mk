# SPDX-License-Identifier: GPL-2.0
# These load the modules in selftests/kmod/modules, or rely on the guest's kernel. The variables of
# selftests/kmod are set after this file is read, so prerequisites are expanded a second time.
HOSTS_T := $(B)/selftests/hosts
HOSTS_T_TESTS := $(addprefix $(HOSTS_T)/,coexistence live_patch rights unsupported)
TRACERS := $(HOSTS_T)/tracers.o $(HOSTS_T)/tracers_bpf.o

$(HOSTS_T)/%.o: selftests/hosts/%.c
	@mkdir -p $(@D)
	$(CC) $(KMOD_T_FLAGS) -MMD -MP -c -o $@ $<

.SECONDEXPANSION:
$(HOSTS_T_TESTS): %: %.o $$(KMOD_T_SHARED) $(CTL_ARCHIVE)
	$(KMOD_T_LINK) -lbpf

$(HOSTS_T)/coexistence $(HOSTS_T)/live_patch: $(HOSTS_T)/rounds.o $(TRACERS)

GUEST_TESTS += $(HOSTS_T_TESTS)
IN_TREE_TESTS += $(HOSTS_T_TESTS)

-include $(wildcard $(HOSTS_T)/*.d)

GUEST_TESTS += selftests/hosts/bpftrace.sh
PARALLEL_TESTS += selftests/hosts/bpftrace.sh
