// SPDX-License-Identifier: GPL-2.0
/* A target of the soak repeats one scenario, and never loses an update. */
#include <signal.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include "soak.h"

#define BOARD_FD 200
#define AS_VICTIM "--victim"

struct board *board;
long hot_words[PAGE / sizeof(long)] PAGE_ALIGNED;

static struct board *map_board(int fd)
{
	struct board *shared = mmap(NULL, PAGE, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);

	REQUIRE(shared != MAP_FAILED);
	return shared;
}

static _Noreturn void repeat(void)
{
	board = map_board(BOARD_FD);
	serial_only = true;
	rival_start();
	for (;;) {
		keep_update(hot_words);
		__atomic_add_fetch(&board->nr_runs, 1, __ATOMIC_RELAXED);
		if (__atomic_load_n(&board->stop, __ATOMIC_RELAXED))
			_exit(EXIT_SUCCESS);
		board->scenario->run();
	}
}

void exec_again(void)
{
	execl("/proc/self/exe", "victim", AS_VICTIM, NULL);
	unmet(__FILE__, __LINE__, "exec");
}

void resume_victim(int argc, char **argv)
{
	if (argc != 2 || strcmp(argv[1], AS_VICTIM) != 0)
		return;
	pose_as_shim();
	repeat();
}

struct victim victim_start(const struct scenario *scenario)
{
	const int fd = scratch_file("/dev/shm", PAGE);
	struct victim victim = { .board = map_board(fd) };

	victim.board->scenario = scenario;
	victim.board->stepped = sets_trap_flag(scenario);
	victim.pid = fork();
	REQUIRE(victim.pid >= 0);
	if (!victim.pid) {
		REQUIRE(!setpgid(0, 0) && dup2(fd, BOARD_FD) == BOARD_FD && !close(module.fd));
		prctl(PR_SET_PDEATHSIG, SIGKILL);
		repeat();
	}
	setpgid(victim.pid, victim.pid);
	close(fd);
	return victim;
}

bool victim_lives(const struct victim *victim)
{
	siginfo_t info = {};

	return !waitid(P_PID, victim->pid, &info, WEXITED | WNOHANG | WNOWAIT) && !info.si_pid;
}

bool victim_stops_within(const struct victim *victim, uint64_t ns)
{
	const uint64_t start = now_ns();

	__atomic_store_n(&victim->board->stop, true, __ATOMIC_RELAXED);
	while (victim_lives(victim) && now_ns() - start < ns)
		usleep(2000);
	return !victim_lives(victim);
}

void victim_end(struct victim *victim, bool kills)
{
	const char *name = victim->board->scenario->name;
	int status;

	if (kills)
		kill(-victim->pid, SIGKILL);
	__atomic_store_n(&victim->board->stop, true, __ATOMIC_RELAXED);
	status = reap_in_time(victim->pid, name);
	if (status && !(kills && status == SIGKILL))
		ktap_bail("%s: the target's wait status is %#x", name, status);
	if (kills)
		tally("SIGKILL of an attached target");
	munmap(victim->board, PAGE);
	victim->board = NULL;
}
