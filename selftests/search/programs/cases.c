// SPDX-License-Identifier: GPL-2.0
/*
 * cases CASE [--correct]: small programs on the heap, deadlocks, signals, cancellation and
 * unusual stacks. Those that are said to be correct have no twin, and ignore the option.
 */
#undef NDEBUG
#include <assert.h>
#include <errno.h>
#include <semaphore.h>
#include <signal.h>
#include <stdatomic.h>
#include <threads.h>
#include <time.h>
#include <ucontext.h>
#include <unistd.h>

#include "../cases.h"
#include "start.h"
#include "twin.h"

#define FIBER_STACK_SIZE (64 * 1024)
#define TIMER_NS 30000000
/* Longer than any test may take. */
#define PATIENCE_S 3600

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_mutex_t journal = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t changed = PTHREAD_COND_INITIALIZER;
static sem_t semaphore;

/* For what the test itself needs: its failure must not look like the bug's. */
static void require(bool ok)
{
	if (!ok)
		exit(2);
}

static void *allocate(size_t size)
{
	void *block = calloc(1, size);

	require(block);
	return block;
}

static char *_Atomic buffer;

static void *release_buffer(void *arg)
{
	char *seen = correct ? atomic_exchange(&buffer, NULL) : buffer;

	if (seen) {
		buffer = NULL;
		free(seen);
	}
	return arg;
}

static void double_free_case(void)
{
	buffer = allocate(64);
	run_both(release_buffer, release_buffer, NULL);
}

struct session {
	long pad[4]; /* keeps the mutex clear of the allocator's links */
	pthread_mutex_t lock;
	long nr_requests;
};

static struct session *current_session;

/* The twin keeps the outer lock for as long as it uses the session. */
static void *use_session(void *arg)
{
	struct session *session;

	pthread_mutex_lock(&lock);
	session = current_session;
	if (!correct)
		pthread_mutex_unlock(&lock);
	if (session) {
		pthread_mutex_lock(&session->lock);
		session->nr_requests++;
		pthread_mutex_unlock(&session->lock);
	}
	if (correct)
		pthread_mutex_unlock(&lock);
	return arg;
}

static void *close_session(void *arg)
{
	struct session *session;

	pthread_mutex_lock(&lock);
	session = current_session;
	current_session = NULL;
	pthread_mutex_unlock(&lock);
	free(session);
	return arg;
}

static void freed_lock_case(void)
{
	current_session = allocate(sizeof(*current_session));
	pthread_mutex_init(&current_session->lock, NULL);
	run_both(use_session, close_session, NULL);
}

#define NR_NAMES 8

static char *names[NR_NAMES];

/* Each thread frees one in four of the names; the even ones stay. */
static void *measure_names(void *arg)
{
	for (long i = (long)arg; i < NR_NAMES; i += 4)
		free(names[i]);
	for (int i = 0; i < NR_NAMES; i += 2) {
		assert(strlen(names[i]) == 3);
		assert(!strcmp(names[i], names[0]) == !i);
		printf("%d %s\n", i, names[i]);
	}
	return NULL;
}

/* Correct, though the string functions read whole vectors, and so parts of freed blocks. */
static void strlen_neighbour_case(void)
{
	pthread_t a, b;

	for (int i = 0; i < NR_NAMES; i++) {
		names[i] = allocate(4);
		memset(names[i], 'a' + i, 3);
	}
	a = start(measure_names, (void *)1);
	b = start(measure_names, (void *)3);
	pthread_join(a, NULL);
	pthread_join(b, NULL);
}

static pthread_rwlock_t table = PTHREAD_RWLOCK_INITIALIZER;

static void *log_table(void *arg)
{
	pthread_rwlock_rdlock(&table);
	pthread_mutex_lock(&journal);
	pthread_mutex_unlock(&journal);
	pthread_rwlock_unlock(&table);
	return arg;
}

static void *replay_journal(void *arg)
{
	if (correct) {
		pthread_rwlock_wrlock(&table);
		pthread_mutex_lock(&journal);
	} else {
		pthread_mutex_lock(&journal);
		pthread_rwlock_wrlock(&table);
	}
	pthread_rwlock_unlock(&table);
	pthread_mutex_unlock(&journal);
	return arg;
}

static void rwlock_deadlock_case(void)
{
	run_both(log_table, replay_journal, NULL);
}

static void *append(void *arg)
{
	pthread_mutex_lock(&journal);
	pthread_mutex_unlock(&journal);
	return arg;
}

static void *flush_and_append(void *arg)
{
	pthread_mutex_lock(&journal);
	if (correct)
		pthread_mutex_unlock(&journal);
	pthread_mutex_lock(&journal);
	pthread_mutex_unlock(&journal);
	return arg;
}

/* This and the next two cases hang in every schedule. */
static void self_deadlock_case(void)
{
	pthread_join(start(flush_and_append, NULL), NULL);
}

static void held_by_main_case(void)
{
	pthread_t thread;

	pthread_mutex_lock(&journal);
	thread = start(append, NULL);
	if (correct)
		pthread_mutex_unlock(&journal);
	pthread_join(thread, NULL);
}

static void *await_reply(void *fd)
{
	char byte;

	require(read((long)fd, &byte, 1) == 1);
	return NULL;
}

static void read_forever_case(void)
{
	pthread_t thread;
	int fds[2];

	require(!pipe(fds));
	thread = start(await_reply, (void *)(long)fds[0]);
	if (correct)
		require(write(fds[1], "", 1) == 1);
	pthread_join(thread, NULL);
}

static volatile sig_atomic_t width, height;

static void handle(int number, void (*handler)(int))
{
	const struct sigaction action = { .sa_handler = handler };

	require(!sigaction(number, &action, NULL));
}

static void redraw(int number)
{
	assert(!width == !height);
}

static void *resize(void *arg)
{
	sigset_t set;

	sigemptyset(&set);
	sigaddset(&set, SIGUSR1);
	if (correct)
		pthread_sigmask(SIG_BLOCK, &set, NULL);
	width = 640;
	height = 480;
	if (correct)
		pthread_sigmask(SIG_UNBLOCK, &set, NULL);
	return arg;
}

static void handler_case(void)
{
	pthread_t thread;

	handle(SIGUSR1, redraw);
	thread = start(resize, NULL);
	pthread_kill(thread, SIGUSR1);
	pthread_join(thread, NULL);
}

static void on_alarm(int number)
{
	sem_post(&semaphore);
}

/* Correct: every thread is blocked for a while, but a timer is running. */
static void posix_timer_case(void)
{
	struct sigevent event = { .sigev_notify = SIGEV_SIGNAL, .sigev_signo = SIGALRM };
	const struct itimerspec once = { .it_value.tv_nsec = TIMER_NS };
	timer_t timer;

	handle(SIGALRM, on_alarm);
	pthread_join(start(append, NULL), NULL);
	require(!timer_create(CLOCK_MONOTONIC, &event, &timer));
	require(!timer_settime(timer, 0, &once, NULL));
	while (sem_wait(&semaphore))
		assert(errno == EINTR);
	timer_delete(timer);
}

static int nr_items;

static void unlock(void *mutex)
{
	pthread_mutex_unlock(mutex);
}

static void *await_item(void *arg)
{
	pthread_mutex_lock(&lock);
	pthread_cleanup_push(unlock, &lock);
	while (!nr_items)
		pthread_cond_wait(&changed, &lock);
	pthread_cleanup_pop(1);
	return NULL;
}

static void *await_post(void *arg)
{
	sem_wait(&semaphore);
	return arg;
}

/* Correct: only the cancellation ends either wait. */
static void cancel_case(void)
{
	const pthread_t threads[] = { start(await_item, NULL), start(await_post, NULL) };

	/* Lets both block in the plain schedule; nothing depends on it. */
	usleep(1000);
	for (int i = 0; i < 2; i++)
		pthread_cancel(threads[i]);
	for (int i = 0; i < 2; i++) {
		void *result;

		pthread_join(threads[i], &result);
		assert(result == PTHREAD_CANCELED);
	}
	assert(!pthread_mutex_trylock(&lock));
	pthread_mutex_unlock(&lock);
}

static void *consume(void *arg)
{
	pthread_mutex_lock(&lock);
	if (!nr_items)
		pthread_cond_wait(&changed, &lock);
	while (correct && !nr_items)
		pthread_cond_wait(&changed, &lock);
	assert(nr_items > 0);
	nr_items--;
	pthread_mutex_unlock(&lock);
	return arg;
}

static void *produce(void *arg)
{
	for (int i = 0; i < 2; i++) {
		pthread_mutex_lock(&lock);
		nr_items++;
		pthread_cond_signal(&changed);
		pthread_mutex_unlock(&lock);
	}
	return arg;
}

/* One consumer takes the item for which the other was woken. */
static void if_wait_case(void)
{
	const pthread_t threads[] = { start(consume, NULL), start(consume, NULL),
				      start(produce, NULL) };

	for (int i = 0; i < 3; i++)
		pthread_join(threads[i], NULL);
}

static pthread_mutex_t recursive_lock, checking_lock;
static pthread_barrier_t barrier;
static mtx_t c11_lock;
static cnd_t c11_changed;
static int nr_recursive, nr_checked, nr_timed, nr_arrived;

static void use_recursive(void)
{
	pthread_mutex_lock(&recursive_lock);
	assert(!pthread_mutex_lock(&recursive_lock));
	assert(!pthread_mutex_trylock(&recursive_lock));
	pthread_mutex_unlock(&recursive_lock);
	pthread_mutex_unlock(&recursive_lock);
	nr_recursive++;
	pthread_mutex_unlock(&recursive_lock);
}

static void use_checking(void)
{
	pthread_mutex_lock(&checking_lock);
	assert(pthread_mutex_lock(&checking_lock) == EDEADLK);
	nr_checked++;
	pthread_mutex_unlock(&checking_lock);
}

static void use_timed(void)
{
	struct timespec until;

	clock_gettime(CLOCK_REALTIME, &until);
	until.tv_sec += PATIENCE_S;
	if (pthread_mutex_trylock(&lock) && pthread_mutex_timedlock(&lock, &until))
		pthread_mutex_lock(&lock);
	nr_timed++;
	pthread_mutex_unlock(&lock);
}

static void meet_c11(void)
{
	mtx_lock(&c11_lock);
	nr_arrived++;
	cnd_signal(&c11_changed);
	while (nr_arrived < 2)
		cnd_wait(&c11_changed, &c11_lock);
	mtx_unlock(&c11_lock);
}

static void *use_every_lock(void *arg)
{
	use_recursive();
	use_checking();
	pthread_barrier_wait(&barrier);
	assert(nr_recursive == 2 && nr_checked == 2);
	use_timed();
	meet_c11();
	assert(nr_timed == 2);
	return arg;
}

static void init_mutex(pthread_mutex_t *mutex, int type)
{
	pthread_mutexattr_t attr;

	require(!pthread_mutexattr_init(&attr) && !pthread_mutexattr_settype(&attr, type) &&
		!pthread_mutex_init(mutex, &attr));
}

/* Correct. */
static void recursive_case(void)
{
	init_mutex(&recursive_lock, PTHREAD_MUTEX_RECURSIVE);
	init_mutex(&checking_lock, PTHREAD_MUTEX_ERRORCHECK);
	require(!pthread_barrier_init(&barrier, NULL, 2));
	require(mtx_init(&c11_lock, mtx_plain) == thrd_success);
	require(cnd_init(&c11_changed) == thrd_success);
	run_both(use_every_lock, use_every_lock, NULL);
}

static long balance;

static void add_one(long *counter)
{
	long seen;

	pthread_mutex_lock(&lock);
	seen = *counter;
	if (!correct) {
		pthread_mutex_unlock(&lock);
		pthread_mutex_lock(&lock);
	}
	*counter = seen + 1;
	pthread_mutex_unlock(&lock);
}

static void deposit(void)
{
	add_one(&balance);
}

static void *run_fiber(void *arg)
{
	void *stack = allocate(FIBER_STACK_SIZE);
	ucontext_t home, fiber;

	require(!getcontext(&fiber));
	fiber.uc_stack = (stack_t){ .ss_sp = stack, .ss_size = FIBER_STACK_SIZE };
	fiber.uc_link = &home;
	makecontext(&fiber, deposit, 0);
	require(!swapcontext(&home, &fiber));
	free(stack);
	return NULL;
}

static void fibers_case(void)
{
	run_both(run_fiber, run_fiber, NULL);
	assert(balance == 2);
}

static void *count(void *counter)
{
	add_one(counter);
	return NULL;
}

static void shared_stack_case(void)
{
	long counter = 0;

	run_both(count, count, &counter);
	assert(counter == 2);
}

static int turn_fds[2][2];

static void hand_over(int to)
{
	require(write(turn_fds[to][1], "", 1) == 1);
}

static void await_turn(int self)
{
	char byte;

	require(read(turn_fds[self][0], &byte, 1) == 1);
}

static void *stamp(void *arg)
{
	const struct tm *parts = gmtime(&(time_t){ 86400 });
	char text[16];

	hand_over(1);
	await_turn(0);
	strftime(text, sizeof(text), "%Y", parts);
	puts(text);
	return arg;
}

static void *stamp_later(void *arg)
{
	await_turn(1);
	require(gmtime(&(time_t){ 1000000000 }));
	hand_over(0);
	return arg;
}

/* For a tool that only observes: pipes force the second gmtime() into the first one's window. */
static void static_result_case(void)
{
	require(!pipe(turn_fds[0]) && !pipe(turn_fds[1]));
	run_both(stamp, stamp_later, NULL);
}

int main(int argc, char **argv)
{
	static const struct test_case cases[] = {
		{ "double-free", double_free_case },
		{ "freed-lock", freed_lock_case },
		{ "strlen-neighbour", strlen_neighbour_case },
		{ "rwlock-deadlock", rwlock_deadlock_case },
		{ "self-deadlock", self_deadlock_case },
		{ "held-by-main", held_by_main_case },
		{ "read-forever", read_forever_case },
		{ "handler", handler_case },
		{ "posix-timer", posix_timer_case },
		{ "cancel", cancel_case },
		{ "if-wait", if_wait_case },
		{ "recursive", recursive_case },
		{ "fibers", fibers_case },
		{ "shared-stack", shared_stack_case },
		{ "static-result", static_result_case },
		{ NULL, NULL },
	};

	require(!sem_init(&semaphore, 0, 0));
	return run_case(cases, choose_twin(argc, argv), argv);
}
