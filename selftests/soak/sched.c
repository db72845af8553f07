// SPDX-License-Identifier: GPL-2.0
/* The scheduler in the soak: scenarios run by random plans, which end in every way there is. */
#include <errno.h>
#include <poll.h>
#include <signal.h>
#include <pthread.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "avio_sched.h"
#include "soak.h"

#define MAX_POINTS 256
#define MAX_TURNS 12
#define LOG_BYTES (4 << 20)
#define MAX_DWELL_MS 400
#define NR_DAMAGED_PLANS 8
#define NR_STRAY_CALLS 200

enum ending { BY_CLOSE, BY_FINISH, BY_DETACH, BY_KILL, NR_ENDINGS };

/* Instructions at which threads have met so far, in order. */
static uint64_t codes[MAX_POINTS];
static unsigned int nr_codes;

static void note_code(uint64_t code)
{
	unsigned int i = 0;

	while (i < nr_codes && codes[i] < code)
		i++;
	if (i < nr_codes && codes[i] == code)
		return;
	if (nr_codes == MAX_POINTS)
		nr_codes = i = 0;
	memmove(&codes[i + 1], &codes[i], (nr_codes++ - i) * sizeof(*codes));
	codes[i] = code;
}

static void read_log(int fd)
{
	static uint64_t buffer[LOG_BYTES / sizeof(uint64_t)];
	const struct avio_log *log = (const void *)buffer;
	const struct avio_sched_step *steps = (const void *)(log + 1);
	const struct avio_change *changes;
	const struct avio_touch *touches;

	REQUIRE(read(fd, buffer, sizeof(buffer)) >= (ssize_t)sizeof(*log));
	totals.steps += log->nr_steps;
	if (log->size > sizeof(buffer))
		return;
	changes = (const void *)(steps + log->nr_steps + log->nr_pending);
	touches = (const void *)(changes + log->nr_changes);
	for (unsigned int i = 0; i < log->nr_touches; i++)
		note_code(touches[i].code);
}

static struct avio_turn random_turn(void)
{
	return (struct avio_turn){
		.code = nr_codes ? codes[random_below(nr_codes)] : 0,
		.kind = random_below(2) ? AVIO_TURN_RANDOM : random_below(AVIO_NR_TURN_KINDS),
		.thread = random_below(4),
		.count = random_below(random_below(4) ? 64 : 4096),
		.shunned = random_below(4),
	};
}

/* Returns its size. */
static size_t compose(struct avio_plan *plan)
{
	struct avio_point *points = (void *)(plan + 1);
	struct avio_plan_extra *extra;
	struct avio_turn *turns;

	*plan = (struct avio_plan){
		.target = 1,
		.max_steps = random_below(8) ? 1000000 : random_below(200),
		.stop_step = random_below(8) ? 0 : random_below(200),
		.seed = random_bits(),
		.nr_turns = random_below(MAX_TURNS + 1),
	};
	for (unsigned int i = 0; i < nr_codes; i++)
		if (random_below(4))
			points[plan->nr_points++].code = codes[i];
	turns = (void *)(points + plan->nr_points);
	for (unsigned int i = 0; i < plan->nr_turns; i++)
		turns[i] = random_turn();
	if (!random_below(4))
		return (char *)(turns + plan->nr_turns) - (char *)plan;
	plan->flags = AVIO_PLAN_EXTRA;
	extra = (void *)(turns + plan->nr_turns);
	*extra = (struct avio_plan_extra){ .flags = AVIO_EXTRA_ALL,
					   .patience_ms = random_below(20),
					   .first_snapshot = random_below(2) };
	return (char *)(extra + 1) - (char *)plan;
}

/* A damaged plan may still be a valid one. Returns whether the module took it. */
static bool give_plan(int fd, bool damaged)
{
	struct {
		struct avio_plan plan;
		struct avio_point points[MAX_POINTS];
		struct avio_turn turns[MAX_TURNS];
		struct avio_plan_extra extra;
	} buffer = {};
	size_t size = compose(&buffer.plan);

	if (damaged && random_below(4))
		((uint8_t *)&buffer)[random_below(random_below(2) ? size : sizeof(buffer.plan))] =
			random_bits();
	else if (damaged)
		size = random_below(sizeof(buffer));
	if (write(fd, &buffer, size) == (ssize_t)size)
		return true;
	REQUIRE(errno == EBUSY || errno == ENOMEM || (damaged && errno == EINVAL));
	return false;
}

static long shim_call(uint64_t call, uint64_t a, uint64_t b)
{
	return syscall(SYS_futex, NULL, AVIO_TEST_OP, call, a, b, random_bits());
}

/* They are about memory that nothing else uses, and none of them waits. */
static void *make_stray_calls(void *arg)
{
	static char unused[8 * PAGE];

	for (int i = 0; i < NR_STRAY_CALLS; i++) {
		const uint64_t kind = AVIO_CALL_LOCK - 1 + random_below(20);
		const uint64_t addr = random_below(8) ? (uintptr_t)unused + random_below(4 * PAGE) :
							random_bits();

		/* A second free would end the run, so the only one comes last. */
		if (kind != AVIO_CALL_FREE)
			shim_call((AVIO_SHIM_BEGIN + random_below(5)) | kind << 8, addr, addr);
	}
	shim_call(AVIO_SHIM_BEGIN | AVIO_CALL_FREE << 8, (uintptr_t)unused + 4 * PAGE, 2 * PAGE);
	return arg;
}

/* The scheduler then lends pages to the victim, under whatever the scenario does to them. */
void pose_as_shim(void)
{
	static __thread const char inside;
	const struct avio_shim self = { .start = PAGE,
					.end = 2 * PAGE,
					.inside = &inside - (char *)__builtin_thread_pointer() };
	pthread_t thread;

	if (shim_call(AVIO_SHIM_HELLO, (uintptr_t)&self, 0) > 0 && getpid() % 2)
		REQUIRE(!pthread_create(&thread, NULL, make_stray_calls, NULL) &&
			!pthread_join(thread, NULL));
}

static void execs_when_told(void)
{
	while (__atomic_load_n(&board->scenario, __ATOMIC_RELAXED)->run == execs_when_told)
		usleep(1000);
	exec_again();
}

static void await_start(const struct victim *victim)
{
	const uint64_t start = now_ns();

	while (!__atomic_load_n(&victim->board->nr_runs, __ATOMIC_RELAXED)) {
		check_patience(start, victim->pid, "a target to be scheduled");
		usleep(1000);
	}
}

/* Returns the scheduler, which takes the victim as it starts its scenario. */
static int take_over(const struct victim *victim, uint32_t *session)
{
	struct avio_config config = EXACT(AVIO_F_AFTER_EXEC | AVIO_F_FOLLOW);
	uint32_t fd;

	config.memory_bytes = random_below(4) ? 0 : AVIO_MIN_MEMORY_BYTES;
	*session = cycle_begin(victim, config);
	if (link_call_u32(&module, AVIO_CMD_SCHEDULE, ATTRS(ATTR_U32(AVIO_A_SESSION, *session)),
			  AVIO_A_FD, &fd))
		ktap_bail("cannot schedule: %s", module.error);
	REQUIRE(give_plan((int)fd, false));
	if (!random_below(8))
		give_plan((int)fd, true);
	return (int)fd;
}

void schedule_scenario(const struct scenario *scenario, void (*meanwhile)(void))
{
	static const struct scenario waiting = { "waiting to exec", .run = execs_when_told };
	const struct avio_plan finish = { .flags = AVIO_PLAN_FINISH, .target = 1 };
	const enum ending ending = random_below(NR_ENDINGS);
	struct victim victim = victim_start(&waiting);
	struct pollfd scheduler = { .events = POLLIN };
	uint32_t session;

	await_start(&victim);
	scheduler.fd = take_over(&victim, &session);
	__atomic_store_n(&victim.board->scenario, scenario, __ATOMIC_RELAXED);
	if (meanwhile)
		meanwhile();
	poll(&scheduler, 1, MAX_DWELL_MS / 4 + (int)random_below(MAX_DWELL_MS));
	read_log(scheduler.fd);
	for (unsigned int i = random_below(4) ? 0 : NR_DAMAGED_PLANS; i; i--)
		give_plan(scheduler.fd, true);

	if (ending == BY_CLOSE)
		close(scheduler.fd);
	else if (ending == BY_FINISH)
		REQUIRE(write(scheduler.fd, &finish, sizeof(finish)) == sizeof(finish));
	else if (ending == BY_DETACH)
		REQUIRE(!session_command(AVIO_CMD_DETACH, session));
	victim_end(&victim, ending == BY_KILL);
	cycle_end(&victim, session);
	if (ending != BY_CLOSE) {
		read_log(scheduler.fd);
		close(scheduler.fd);
	}
}
