// SPDX-License-Identifier: GPL-2.0
/* Driving the donor with ptrace(). Its first thread stands in for each of the others in turn. */
#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <string.h>
#include <sys/ptrace.h>
#include <sys/uio.h>
#include <sys/user.h>
#include <sys/wait.h>
#include <unistd.h>

#include "donor.h"
#include "lib/file.h"

#define ARENA_BYTES (1U << 20)
#define START_POLL_MS 1
/* A call that takes longer is waiting for something that only a real run has. */
#define CALL_NS (500 * NS_PER_MS)
#define INT3 0xcc
#define NR_VECTORS 16

#define PAIR(vex, user)                                                               \
	{                                                                             \
		REGISTER(vex), offsetof(struct user_regs_struct, user) / sizeof(long) \
	}

static const struct {
	uint8_t slot, word;
} pairs[] = {
	PAIR(RAX, rax), PAIR(RCX, rcx), PAIR(RDX, rdx),		 PAIR(RBX, rbx), PAIR(RSP, rsp),
	PAIR(RBP, rbp), PAIR(RSI, rsi), PAIR(RDI, rdi),		 PAIR(R8, r8),	 PAIR(R9, r9),
	PAIR(R10, r10), PAIR(R11, r11), PAIR(R12, r12),		 PAIR(R13, r13), PAIR(R14, r14),
	PAIR(R15, r15), PAIR(RIP, rip), PAIR(FS_CONST, fs_base),
};

struct cpu {
	union {
		struct user_regs_struct regs;
		uint64_t words[sizeof(struct user_regs_struct) / sizeof(long)];
	};
	struct user_fpregs_struct vectors;
};

static void prepare(void *arg)
{
	const struct donor *donor = arg;
	const int nowhere = open("/dev/null", O_WRONLY | O_CLOEXEC);

	runner_pin_down(donor->runner);
	capture_prepare(&donor->capture);
	/* The loader's way to a function would have to be run natively, and the function with it. */
	setenv("LD_BIND_NOW", "1", 1);
	dup2(nowhere, STDOUT_FILENO);
	dup2(nowhere, STDERR_FILENO);
}

void donor_open(struct donor *donor, struct runner *runner)
{
	*donor = (struct donor){
		.runner = runner,
		.launch = { .argv = runner->launch.argv,
			    .user = runner->launch.user,
			    .prepare = prepare,
			    .arg = donor,
			    .exited = true },
	};
	capture_open(&donor->capture, ARENA_BYTES, runner->launch.user);
}

/* Returns false if the user has asked to stop. */
static bool await_signal(struct donor *donor, int wait_ms)
{
	struct pollfd signals = { .fd = signals_fd(), .events = POLLIN };
	struct signalfd_siginfo info;

	poll(&signals, 1, wait_ms);
	while (signals_next(&info)) {
		if (info.ssi_signo != SIGCHLD)
			launch_signal(&donor->runner->launch, &info);
	}
	return !donor->runner->launch.interrupted;
}

/* The signal that has stopped it; or 0, if it has gone or has had to be interrupted. */
static int await_stop(struct donor *donor)
{
	const uint64_t deadline_ns = now_ns() + CALL_NS;
	int status = 0, flags = WNOHANG;
	pid_t found;

	while (!(found = waitpid(donor->pid, &status, __WALL | flags))) {
		if (now_ns() < deadline_ns && await_signal(donor, ms_until(deadline_ns)))
			continue;
		ptrace(PTRACE_INTERRUPT, donor->pid, NULL, NULL);
		flags = 0;
	}
	if (found > 0 && WIFSTOPPED(status))
		return flags && !(status >> 16) ? WSTOPSIG(status) : 0;
	donor->launch.exited |= donor->pid == donor->launch.pid;
	donor->pid = 0;
	return 0;
}

static uint64_t *vector_lane(struct cpu *cpu, int lane)
{
	return (uint64_t *)cpu->vectors.xmm_space + lane;
}

static size_t vector_slot(int lane)
{
	return REGISTER(YMM0) + lane / 2 * (REGISTER(YMM1) - REGISTER(YMM0)) + lane % 2;
}

static uint64_t flags_of(const struct value *slots)
{
	const VexGuestAMD64State state = {
		.guest_CC_OP = slots[REGISTER(CC_OP)].n,
		.guest_CC_DEP1 = slots[REGISTER(CC_DEP1)].n,
		.guest_CC_DEP2 = slots[REGISTER(CC_DEP2)].n,
		.guest_CC_NDEP = slots[REGISTER(CC_NDEP)].n,
		.guest_DFLAG = slots[REGISTER(DFLAG)].n,
	};

	return LibVEX_GuestAMD64_get_rflags(&state);
}

static void update(struct value *slot, uint64_t n)
{
	if (slot->n != n)
		*slot = number(n);
}

static bool get_cpu(const struct donor *donor, struct cpu *cpu)
{
	return donor->pid && !ptrace(PTRACE_GETREGS, donor->pid, NULL, &cpu->regs) &&
	       !ptrace(PTRACE_GETFPREGS, donor->pid, NULL, &cpu->vectors);
}

static bool take_registers(const struct donor *donor, struct value *slots)
{
	VexGuestAMD64State state = { 0 };
	struct cpu cpu;

	if (!get_cpu(donor, &cpu))
		return false;
	for (size_t i = 0; i < ARRAY_SIZE(pairs); i++)
		update(&slots[pairs[i].slot], cpu.words[pairs[i].word]);
	for (int lane = 0; lane < 2 * NR_VECTORS; lane++)
		update(&slots[vector_slot(lane)], *vector_lane(&cpu, lane));
	LibVEX_GuestAMD64_put_rflags(cpu.regs.eflags, &state);
	if (slots[REGISTER(DFLAG)].n && LibVEX_GuestAMD64_get_rflags(&state) == flags_of(slots))
		return true;
	slots[REGISTER(CC_OP)] = number(state.guest_CC_OP);
	slots[REGISTER(CC_DEP1)] = number(state.guest_CC_DEP1);
	slots[REGISTER(CC_DEP2)] = slots[REGISTER(CC_NDEP)] = number(0);
	slots[REGISTER(DFLAG)] = number(state.guest_DFLAG);
	return true;
}

static bool give_registers(const struct donor *donor, const struct value *slots)
{
	struct cpu cpu;

	if (!get_cpu(donor, &cpu))
		return false;
	for (size_t i = 0; i < ARRAY_SIZE(pairs); i++)
		cpu.words[pairs[i].word] = slots[pairs[i].slot].n;
	for (int lane = 0; lane < 2 * NR_VECTORS; lane++)
		*vector_lane(&cpu, lane) = slots[vector_slot(lane)].n;
	cpu.regs.eflags = flags_of(slots);
	/* A system call that was interrupted is not to start again. */
	cpu.regs.orig_rax = -1;
	return !ptrace(PTRACE_SETREGS, donor->pid, NULL, &cpu.regs) &&
	       !ptrace(PTRACE_SETFPREGS, donor->pid, NULL, &cpu.vectors);
}

/* Other signals than a fault's are the real run's business, and are dropped. */
enum donor_stop donor_run(struct donor *donor, struct value *slots, bool one_step)
{
	int signal;

	if (!give_registers(donor, slots))
		return DONOR_STUCK;
	do {
		ptrace(one_step ? PTRACE_SINGLESTEP : PTRACE_CONT, donor->pid, NULL, NULL);
		signal = await_stop(donor);
		if (signal == SIGSEGV || signal == SIGBUS || signal == SIGFPE || signal == SIGILL ||
		    signal == SIGABRT)
			return DONOR_FAULTED;
	} while (signal && signal != SIGTRAP);
	if (!signal || !take_registers(donor, slots))
		return DONOR_STUCK;
	slots[REGISTER(RIP)].n -= !one_step;
	return DONOR_TRAPPED;
}

bool donor_read(const struct donor *donor, uint64_t addr, void *data, size_t size)
{
	return donor->pid &&
	       process_vm_readv(donor->pid, &(struct iovec){ data, size }, 1,
				&(struct iovec){ (void *)addr, size }, 1, 0) == (ssize_t)size;
}

void donor_write(const struct donor *donor, uint64_t addr, const void *data, size_t size)
{
	if (donor->pid)
		process_vm_writev(donor->pid, &(struct iovec){ (void *)data, size }, 1,
				  &(struct iovec){ (void *)addr, size }, 1, 0);
}

static void read_mappings(struct donor *donor)
{
	size_t size;
	char *text;

	if (!donor->pid ||
	    file_read(internf("/proc/%d/maps", donor->pid), MAX_MAPS_BYTES, &text, &size))
		return;
	donor->mappings.n = 0;
	mappings_parse(&donor->mappings, text, false);
	mappings_mark_main(&donor->mappings, donor->offer.entry);
	free(text);
}

/* The allocator maps its heaps closed, and opens them as they grow. */
const struct mapping *donor_mapping(struct donor *donor, uint64_t addr)
{
	const struct mapping *mapping = mapping_at(&donor->mappings, addr);

	if (mapping && (mapping->is_writable || *mapping->path))
		return mapping;
	read_mappings(donor);
	return mapping_at(&donor->mappings, addr);
}

uint64_t donor_function(const struct donor *donor, enum donor_role role)
{
	for (size_t i = 0; i < MAX_DONOR_FUNCTIONS; i++) {
		if (donor->offer.functions[i].role == role)
			return donor->offer.functions[i].address;
	}
	return 0;
}

static bool await_offer(struct donor *donor)
{
	const uint64_t deadline_ns = now_ns() + donor->runner->timeout_ns;
	struct launch *launch = &donor->launch;

	while (!__atomic_load_n(&donor->capture.arena->donor_pid, __ATOMIC_SEQ_CST)) {
		launch->exited = waitpid(launch->pid, &launch->status, WNOHANG) == launch->pid;
		if (launch->exited || now_ns() > deadline_ns || !await_signal(donor, START_POLL_MS))
			return false;
	}
	return true;
}

const char *donor_start(struct donor *donor, struct value *slots)
{
	struct arena *arena;

	donor_end(donor);
	capture_reset(&donor->capture);
	arena = donor->capture.arena;
	arena->donor = donor->runner->machine.target;
	launch_fork(&donor->launch);
	launch_release(&donor->launch);
	if (!await_offer(donor))
		return "the program did not get as far as its second thread";
	if (ptrace(PTRACE_SEIZE, (pid_t)arena->donor_pid, NULL, (void *)PTRACE_O_EXITKILL))
		return internf("the program cannot be traced: %s", strerror(errno));
	donor->pid = (pid_t)arena->donor_pid;
	__atomic_store_n(&arena->donor_is_traced, 1, __ATOMIC_SEQ_CST);
	if (await_stop(donor) != SIGTRAP || !take_registers(donor, slots) ||
	    !donor_read(donor, slots[REGISTER(RAX)].n, &donor->offer, sizeof(donor->offer)))
		return "the program did not stop at its second thread";
	read_mappings(donor);
	ptrace(PTRACE_POKETEXT, donor->pid, donor_function(donor, ROLE_TRAP), (void *)INT3);
	ptrace(PTRACE_POKETEXT, donor->pid, donor_function(donor, ROLE_PATH), (void *)INT3);
	return NULL;
}

void donor_end(struct donor *donor)
{
	struct launch *launch = &donor->launch;

	if (!launch->exited) {
		kill(-launch->pid, SIGKILL);
		kill(launch->pid, SIGKILL);
	}
	if (donor->pid && donor->pid != launch->pid && !kill(donor->pid, SIGKILL))
		waitpid(donor->pid, NULL, __WALL);
	if (!launch->exited)
		waitpid(launch->pid, NULL, __WALL);
	launch->exited = true;
	donor->pid = 0;
}

void donor_close(struct donor *donor)
{
	donor_end(donor);
	capture_close(&donor->capture);
	vec_free(&donor->mappings);
}
