# SPDX-License-Identifier: GPL-2.0
# What QEMU cannot run. The variables of selftests/kmod and selftests/x86 are set after this file is
# read, so the prerequisites that name them are expanded a second time.
CPU_T := $(B)/selftests/cpu
CPU_T_TESTS := $(patsubst %.c,$(B)/%,$(wildcard selftests/cpu/*.c))

$(CPU_T)/%.o: selftests/cpu/%.c
	@mkdir -p $(@D)
	$(CC) $(KMOD_T_FLAGS) -MMD -MP -c -o $@ $<

.SECONDEXPANSION:
$(CPU_T_TESTS): %: %.o $$(KMOD_T_SHARED) $(CTL_ARCHIVE)
	$(KMOD_T_LINK)

PROGRAMS += $(CPU_T_TESTS)

-include $(wildcard $(CPU_T)/*.d)

## make check-bochs        the module on PCIDs, AVX-512 and CET; TESTS=, KERNEL= and BOOTS= select
BOOTS ?= pti nopti noinvpcid shstk
BOCHS_KERNEL := $(or $(KERNEL),6.12)
BOCHS_pti = $(filter-out $(BOCHS_shstk),$(CPU_T_TESTS)) $(KMOD_T_TESTS) $(KMOD_T)/broken $(KMOD_T)/rseq
BOCHS_nopti = $(BOCHS_pti) selftests/cpu/real.sh \
	$(addprefix $(X86_OUT)/,limits masks tearing emulator)
BOCHS_noinvpcid = $(CPU_T)/tlb $(KMOD_T)/test_history
BOCHS_shstk = $(CPU_T)/shadow_stack
BOCHS_TESTS = $(foreach boot,$(BOOTS),$(BOCHS_$(boot)))
BOCHS_FILES = $(filter $(KMOD_T)/%,$(PROGRAMS))
BOCHS_MODULES := $(patsubst %,$(B)/kmod/$(BOCHS_KERNEL)/%.ko,avio stray)

.PHONY: check-bochs
check-bochs: $$(TOOLS) $$(BOCHS_TESTS) $$(BOCHS_FILES) $(BOCHS_MODULES)
	@scripts/check-bochs $(BOCHS_KERNEL) "$(BOCHS_FILES) pigz xz zstd" "$(TESTS)" \
		$(foreach boot,$(BOOTS),$(boot) "$(BOCHS_$(boot))")
