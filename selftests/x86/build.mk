# SPDX-License-Identifier: GPL-2.0
X86_SOURCES := $(filter-out %/usermem.c,$(wildcard kmod/x86/*.c))
X86_HEADERS := kmod/base/portable.h $(wildcard kmod/x86/*.h selftests/x86/*.h selftests/x86/shim/*/*.h)
X86_OUT := $(B)/selftests/x86
# As in the kernel, the compiler keeps off the vector registers: they are the emulator's data.
X86_FLAGS := -D_GNU_SOURCE -mgeneral-regs-only -fno-jump-tables -fno-strict-aliasing
X86_OBJECTS := $(filter-out %/cpu.o,$(X86_SOURCES:%.c=$(X86_OUT)/%.o))
X86_TESTS := $(addprefix $(X86_OUT)/,decoder emulator evex limits masks tearing)

# masks needs AVX-512, and so runs on Bochs.
HOST_TESTS += $(filter-out %/masks,$(X86_TESTS))
PROGRAMS += $(X86_OUT)/masks
FUZZERS += $(B)/fuzz/x86

$(X86_OUT)/%.o: %.c $(X86_HEADERS)
	@mkdir -p $(@D)
	$(CC) $(CFLAGS) $(X86_FLAGS) -c -o $@ $<

$(X86_TESTS): $(X86_OUT)/%: $(X86_OUT)/selftests/x86/%.o $(X86_OBJECTS)
	$(CC) $(CFLAGS) -pthread -o $@ $^ -Wl,--as-needed -lZydis

$(X86_OUT)/kmod/x86/usermem.o: X86_FLAGS += -Iselftests/x86/shim

$(X86_OUT)/tearing: $(X86_OUT)/kmod/x86/usermem.o
$(filter-out %/tearing,$(X86_TESTS)): $(X86_OUT)/selftests/x86/memory.o
$(X86_OUT)/decoder $(X86_OUT)/evex: $(X86_OUT)/selftests/x86/any_cpu.o
$(filter-out %/decoder %/evex,$(X86_TESTS)): $(X86_OUT)/kmod/x86/cpu.o
$(addprefix $(X86_OUT)/,decoder emulator evex): $(X86_OUT)/selftests/x86/oracle.o
$(X86_OUT)/emulator $(X86_OUT)/evex: $(X86_OUT)/selftests/x86/native.o $(X86_OUT)/selftests/x86/generate.o

# glibc's x86_cpu_active() shifts a 1 into the sign bit.
$(B)/fuzz/x86: selftests/x86/fuzz.c selftests/x86/oracle.c $(X86_SOURCES) $(X86_HEADERS)
	@mkdir -p $(@D)
	clang $(CFLAGS) $(X86_FLAGS) -O1 -fsanitize=fuzzer,address,undefined \
		-fno-sanitize=shift-base -o $@ $(filter %.c,$^) -lZydis
