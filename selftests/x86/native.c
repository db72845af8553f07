// SPDX-License-Identifier: GPL-2.0
#include <asm/prctl.h>
#include <cpuid.h>
#include <setjmp.h>
#include <signal.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "../lib/ktap.h"
#include "native.h"

/* x87, SSE, AVX and the three parts of AVX-512. */
#define COMPONENTS 0xe7
#define MASK_COMPONENT 5

static u16 word_offsets[sizeof(struct vector_state) / 8];
static unsigned int nr_words, masks_offset;
static sigjmp_buf on_fault;

/* The assembly below shares these. */
struct avio_regs native_regs;
u64 native_saved_sp;
bool native_branched;
void native_enter(void);
void native_fell_through(void);
void native_landed(void);

asm(".macro each_gpr action\n"
    ".set slot, 0\n"
    ".irp reg, rax, rcx, rdx, rbx, rsp, rbp, rsi, rdi, r8, r9, r10, r11, r12, r13, r14, r15\n"
    "\\action \\reg\n"
    ".set slot, slot + 8\n"
    ".endr\n"
    ".endm\n"
    ".macro load_gpr reg; mov native_regs + slot(%rip), %\\reg; .endm\n"
    ".macro save_gpr reg; mov %\\reg, native_regs + slot(%rip); .endm\n"
    ".pushsection .text\n"
    "native_enter:\n"
    "	push %rbx; push %rbp; push %r12; push %r13; push %r14; push %r15\n"
    "	mov %rsp, native_saved_sp(%rip)\n"
    "	push native_regs + 136(%rip); popf\n"
    "	each_gpr load_gpr\n"
    "	jmp *native_regs + 128(%rip)\n"
    "native_landed:\n"
    "	movb $1, native_branched(%rip)\n"
    "native_fell_through:\n"
    "	each_gpr save_gpr\n"
    "	mov native_saved_sp(%rip), %rsp\n"
    "	pushf; pop native_regs + 136(%rip)\n"
    "	push $2; popf\n"
    "	pop %r15; pop %r14; pop %r13; pop %r12; pop %rbp; pop %rbx\n"
    "	ret\n"
    ".popsection");
_Static_assert(offsetof(struct avio_regs, ip) == 128 && offsetof(struct avio_regs, flags) == 136,
	       "the assembly has these offsets");

static void put_jump(u8 *at, void (*target)(void))
{
	static const u8 jump_through_next_word[] = { 0xff, 0x25, 0, 0, 0, 0 };

	memcpy(at, jump_through_next_word, sizeof(jump_through_next_word));
	memcpy(at + sizeof(jump_through_next_word), &target, sizeof(target));
}

static void handle_fault(int signal)
{
	siglongjmp(on_fault, signal);
}

static void map_at(u64 addr, size_t size, int protection)
{
	if (mmap((void *)addr, size, protection, MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED_NOREPLACE,
		 -1, 0) == MAP_FAILED)
		ktap_bail("cannot map %#llx", addr);
}

static void add_words(unsigned int offset, unsigned int size)
{
	for (unsigned int i = 0; i < size; i += 8)
		word_offsets[nr_words++] = offset + i;
}

void native_init(void)
{
	static const int signals[] = { SIGSEGV, SIGBUS, SIGILL, SIGFPE, SIGTRAP };
	static u8 stack[1 << 16];
	const stack_t alternate = { .ss_sp = stack, .ss_size = sizeof(stack) };
	const struct sigaction action = { .sa_handler = handle_fault,
					  .sa_flags = SA_ONSTACK | SA_NODEFER };
	unsigned int enabled, size, offset, ecx, edx;

	if (!avio_cpu_has(CPU_AVX))
		ktap_bail("this test needs a CPU with AVX");
	map_at(NATIVE_CODE, 4096, PROT_READ | PROT_WRITE | PROT_EXEC);
	map_at(NATIVE_DATA, NATIVE_DATA_BYTES, PROT_READ | PROT_WRITE);
	put_jump((u8 *)NATIVE_TARGET, native_landed);
	sigaltstack(&alternate, NULL);
	for (size_t i = 0; i < ARRAY_SIZE(signals); i++)
		sigaction(signals[i], &action, NULL);
	syscall(SYS_arch_prctl, ARCH_SET_GS, NATIVE_GS_BASE);

	asm("xgetbv" : "=a"(enabled), "=d"(edx) : "c"(0));
	add_words(offsetof(struct vector_state, xmm), 256);
	for (int component = 2; component < 8; component++) {
		__cpuid_count(0xd, component, size, offset, ecx, edx);
		if (enabled & COMPONENTS & BIT(component))
			add_words(offset, size);
		if (component == MASK_COMPONENT)
			masks_offset = offset;
	}
}

u64 *native_vector_word(struct vector_state *state, unsigned int n)
{
	return n < nr_words ? (u64 *)((u8 *)state + word_offsets[n]) : NULL;
}

u64 *native_mask(struct vector_state *state, unsigned int reg)
{
	return (u64 *)((u8 *)state + masks_offset) + reg;
}

void native_load_vectors(const struct vector_state *state)
{
	asm volatile("xrstor %0" : : "m"(*state), "a"(COMPONENTS), "d"(0));
}

void native_save_vectors(struct vector_state *state)
{
	asm volatile("xsave %0" : "+m"(*state) : "a"(COMPONENTS), "d"(0));
}

static int run_once(const u8 *code, size_t len, struct avio_regs *regs,
		    struct vector_state *vectors)
{
	const int signal = sigsetjmp(on_fault, 0);

	if (signal)
		return signal;
	memcpy((u8 *)NATIVE_CODE, code, len);
	put_jump((u8 *)NATIVE_CODE + len, native_fell_through);
	native_regs = *regs;
	native_branched = false;
	native_load_vectors(vectors);
	native_enter();
	native_save_vectors(vectors);
	*regs = native_regs;
	regs->ip = native_branched ? NATIVE_TARGET : NATIVE_CODE + len;
	return 0;
}

/* In some virtual machines, one valid instruction in a million raises a SIGILL just once. */
int native_run(const u8 *code, size_t len, struct avio_regs *regs, struct vector_state *vectors)
{
	const int signal = run_once(code, len, regs, vectors);

	return signal == SIGILL ? run_once(code, len, regs, vectors) : signal;
}
