// SPDX-License-Identifier: GPL-2.0
/*
 * generated SEED FILE: runs the tiny random program that SEED stands for, and appends its outcome
 * to FILE as one line. Two complete searches of one seed must find the same set of lines.
 * Without FILE, prints the program. No program fails or deadlocks.
 */
#include <fcntl.h>
#include <semaphore.h>
#include <signal.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <unistd.h>

#include "start.h"

#define MAX_THREADS 3
#define MAX_STATEMENTS 3
#define NR_WORDS 2
#define BLOCK_SIZE 48
/* Of the estimate; it keeps the real number under 200 for most seeds. */
#define MAX_INTERLEAVINGS 100

#define INLINE static inline __attribute__((always_inline))
#define ALONE __attribute__((aligned(64)))

enum kind {
	END,
	READ,
	WRITE,
	INCREMENT,
	FETCH_ADD,
	LOCKED_READ,
	LOCKED_INCREMENT,
	TRY_WRITE,
	SHARED_READ,
	EXCLUSIVE_WRITE,
	TRY_EXCLUSIVE_WRITE,
	POST,
	WAIT,
	TRY_WAIT,
	SIGNAL,
	BROADCAST,
	AWAIT,
	DETACH,
	KILL,
	SCRATCH,
	GIVE,
	TAKE,
};

/* The steps leave out unlocks, as a lock forbids about as many orders as its unlock adds. */
static const struct {
	const char *name;
	int nr_steps;
} kinds[] = {
	[READ] = { "read", 1 },
	[WRITE] = { "write", 1 },
	[INCREMENT] = { "increment", 2 },
	[FETCH_ADD] = { "fetch-add", 1 },
	[LOCKED_READ] = { "locked-read", 2 },
	[LOCKED_INCREMENT] = { "locked-increment", 3 },
	[TRY_WRITE] = { "try-write", 2 },
	[SHARED_READ] = { "shared-read", 3 },
	[EXCLUSIVE_WRITE] = { "exclusive-write", 2 },
	[TRY_EXCLUSIVE_WRITE] = { "try-exclusive-write", 2 },
	[POST] = { "post", 1 },
	[WAIT] = { "wait", 1 },
	[TRY_WAIT] = { "try-wait", 1 },
	[SIGNAL] = { "signal", 2 },
	[BROADCAST] = { "broadcast", 2 },
	[AWAIT] = { "await", 2 },
	[DETACH] = { "detach", 0 },
	[KILL] = { "kill", 3 },
	[SCRATCH] = { "scratch", 2 },
	[GIVE] = { "give", 2 },
	[TAKE] = { "take", 2 },
};

enum theme { MUTEX, RWLOCK, SEMAPHORE, CONDITION, DETACHED, SIGNALS, REUSE, NR_THEMES };

/*
 * One thread leads: it has the statement that the others may wait for, and never waits for them.
 * Each other thread has one of the answers. The rest are plain accesses, or the extra.
 */
static const struct {
	const char *name;
	enum kind lead, answers[2], extra;
} themes[] = {
	[MUTEX] = { "mutex", LOCKED_INCREMENT, { LOCKED_READ, TRY_WRITE }, LOCKED_INCREMENT },
	[RWLOCK] = { "rwlock", EXCLUSIVE_WRITE, { SHARED_READ, TRY_EXCLUSIVE_WRITE }, SHARED_READ },
	[SEMAPHORE] = { "semaphore", POST, { WAIT, TRY_WAIT }, POST },
	[CONDITION] = { "condition", BROADCAST, { AWAIT, AWAIT }, LOCKED_READ },
	[DETACHED] = { "detach", DETACH, { WRITE, INCREMENT }, WRITE },
	[SIGNALS] = { "signals", KILL, { WRITE, INCREMENT }, READ },
	[REUSE] = { "reuse", GIVE, { TAKE, TAKE }, SCRATCH },
};

/*
 * A thread's code is a number with a byte for each statement: twice the kind, plus the word.
 * What it has read is a number too, a byte for each value below a leading 1. So both stay in
 * registers, and the interpreter adds no shared accesses of its own.
 */
#define EMPTY_LOG 1

struct program {
	enum theme theme;
	int nr_threads;
	uintptr_t code[MAX_THREADS];
};

static volatile int words[NR_WORDS] ALONE;
static pthread_mutex_t mutex ALONE = PTHREAD_MUTEX_INITIALIZER;
static pthread_rwlock_t rwlock ALONE = PTHREAD_RWLOCK_INITIALIZER;
static pthread_cond_t condition ALONE = PTHREAD_COND_INITIALIZER;
static sem_t semaphore ALONE;
static volatile int announced ALONE;
static volatile int *volatile mailbox ALONE;
static struct {
	volatile uint64_t log ALONE;
} results[MAX_THREADS], handler_result;

static enum kind kind_of(uintptr_t code)
{
	return (code & 0xff) / NR_WORDS;
}

static unsigned int draw(uint64_t *state, unsigned int limit)
{
	*state = *state * 6364136223846793005ULL + 1442695040888963407ULL;
	return (*state >> 33) % limit;
}

static uintptr_t draw_code(uint64_t *state, enum kind needed, enum kind extra)
{
	const enum kind others[] = { READ, WRITE, INCREMENT, FETCH_ADD, extra, extra };
	const unsigned int length = 1 + draw(state, MAX_STATEMENTS);
	const unsigned int place = draw(state, length);
	uintptr_t code = 0;

	for (unsigned int i = 0; i < length; i++) {
		const enum kind kind =
			i == place ? needed : others[draw(state, sizeof(others) / sizeof(*others))];

		/* Mostly the first word, so that statements conflict. */
		code = code << 8 | (kind * NR_WORDS + !draw(state, 4));
	}
	return code;
}

/* The multinomial coefficient of the threads' steps. */
static uint64_t estimate_interleavings(const struct program *program)
{
	uint64_t count = 1;
	int total = 0;

	for (int i = 0; i < program->nr_threads; i++) {
		int nr_steps = !i && program->theme == DETACHED ? NR_WORDS : 0;

		for (uintptr_t code = program->code[i]; code; code >>= 8)
			nr_steps += kinds[kind_of(code)].nr_steps;
		for (int step = 1; step <= nr_steps; step++)
			count = count * ++total / step;
	}
	return count;
}

static void draw_threads(uint64_t *state, struct program *program)
{
	const enum theme theme = program->theme;
	/* Only main knows the threads' handles. */
	const bool main_leads = theme == DETACHED || theme == SIGNALS;
	int leader;

	program->nr_threads = 2 + !!draw(state, 8);
	leader = main_leads ? 0 : draw(state, program->nr_threads);
	for (int i = 0; i < program->nr_threads; i++) {
		enum kind needed =
			i == leader ? themes[theme].lead : themes[theme].answers[draw(state, 2)];

		if (needed == BROADCAST && program->nr_threads == 2)
			needed = SIGNAL;
		/* Three threads that all take locks are seldom small enough. */
		if (i != leader && i == 2 && draw(state, 2))
			needed = draw(state, 2) ? READ : WRITE;
		program->code[i] = draw_code(state, needed, themes[theme].extra);
	}
}

static struct program generate(uint64_t seed)
{
	struct program program = { .theme = seed % NR_THEMES };
	uint64_t state = seed * 0x9e3779b97f4a7c15ULL;

	do {
		draw_threads(&state, &program);
	} while (estimate_interleavings(&program) > MAX_INTERLEAVINGS);
	return program;
}

/* Enough for every taker, given the one post that is sure to come. */
static int initial_tokens(const struct program *program)
{
	int nr_takers = 0;
	bool waits = false;

	for (int i = 0; i < program->nr_threads; i++) {
		for (uintptr_t code = program->code[i]; code; code >>= 8) {
			nr_takers += kind_of(code) == WAIT || kind_of(code) == TRY_WAIT;
			waits |= kind_of(code) == WAIT;
		}
	}
	return waits ? nr_takers - 1 : 0;
}

static void print_program(const struct program *program)
{
	printf("%s\n", themes[program->theme].name);
	for (int i = 0; i < program->nr_threads; i++) {
		printf("t%d:", i);
		for (uintptr_t code = program->code[i]; code; code >>= 8)
			printf(" %s(%d)", kinds[kind_of(code)].name, (int)(code % NR_WORDS));
		printf("\n");
	}
}

INLINE int increment(volatile int *word)
{
	const int seen = *word;

	*word = seen + 1;
	return seen;
}

INLINE volatile int *new_block(int value)
{
	volatile int *block = malloc(BLOCK_SIZE);

	if (!block)
		exit(2);
	*block = value;
	return block;
}

INLINE int consume_block(volatile int *block)
{
	const int value = block ? *block : 0;

	free((void *)block);
	return value;
}

/* Returns what the statement read, or whether its attempt succeeded, or else 0. */
INLINE int execute(enum kind kind, volatile int *word, int value, pthread_t target)
{
	volatile int *block;
	int seen = 0;

	switch (kind) {
	case END:
		break;
	case READ:
		return *word;
	case WRITE:
		*word = value;
		break;
	case INCREMENT:
		return increment(word);
	case FETCH_ADD:
		return __atomic_fetch_add(word, 1, __ATOMIC_SEQ_CST);
	case LOCKED_READ:
		pthread_mutex_lock(&mutex);
		seen = *word;
		pthread_mutex_unlock(&mutex);
		break;
	case LOCKED_INCREMENT:
		pthread_mutex_lock(&mutex);
		seen = increment(word);
		pthread_mutex_unlock(&mutex);
		break;
	case TRY_WRITE:
		if (pthread_mutex_trylock(&mutex))
			break;
		*word = value;
		pthread_mutex_unlock(&mutex);
		return 1;
	case SHARED_READ:
		pthread_rwlock_rdlock(&rwlock);
		seen = *word;
		pthread_rwlock_unlock(&rwlock);
		break;
	case EXCLUSIVE_WRITE:
		pthread_rwlock_wrlock(&rwlock);
		*word = value;
		pthread_rwlock_unlock(&rwlock);
		break;
	case TRY_EXCLUSIVE_WRITE:
		if (pthread_rwlock_trywrlock(&rwlock))
			break;
		*word = value;
		pthread_rwlock_unlock(&rwlock);
		return 1;
	case POST:
		sem_post(&semaphore);
		break;
	case WAIT:
		sem_wait(&semaphore);
		break;
	case TRY_WAIT:
		return !sem_trywait(&semaphore);
	case SIGNAL:
	case BROADCAST:
		pthread_mutex_lock(&mutex);
		announced = 1;
		if (kind == SIGNAL)
			pthread_cond_signal(&condition);
		else
			pthread_cond_broadcast(&condition);
		pthread_mutex_unlock(&mutex);
		break;
	case AWAIT:
		pthread_mutex_lock(&mutex);
		for (; !announced; seen = 1)
			pthread_cond_wait(&condition, &mutex);
		pthread_mutex_unlock(&mutex);
		break;
	case DETACH:
		pthread_detach(target);
		break;
	case KILL:
		pthread_kill(target, SIGUSR1);
		break;
	case SCRATCH:
		return consume_block(new_block(value));
	case GIVE:
		block = new_block(value);
		pthread_mutex_lock(&mutex);
		mailbox = block;
		pthread_mutex_unlock(&mutex);
		break;
	case TAKE:
		pthread_mutex_lock(&mutex);
		block = mailbox;
		if (block)
			mailbox = NULL;
		pthread_mutex_unlock(&mutex);
		return consume_block(block);
	}
	return seen;
}

/* Inlined, so that each thread has instructions of its own. Each write has its own value. */
INLINE uint64_t interpret(int self, uintptr_t code, pthread_t target)
{
	int value = 10 * (1 + self * MAX_STATEMENTS);
	uint64_t log = EMPTY_LOG;

	for (; code; code >>= 8, value += 10)
		log = log << 8 | execute(kind_of(code), &words[code % NR_WORDS], value, target);
	return log;
}

static void *first_worker(void *code)
{
	results[1].log = interpret(1, (uintptr_t)code, pthread_self());
	return NULL;
}

static void *second_worker(void *code)
{
	results[2].log = interpret(2, (uintptr_t)code, pthread_self());
	return NULL;
}

static void on_signal(int number)
{
	const int seen = words[0];

	words[0] = seen + 100;
	handler_result.log = EMPTY_LOG << 8 | seen;
}

static char *format_log(char *out, const char *name, uint64_t log)
{
	const char *separator = "=";

	if (!log)
		return out;
	out += sprintf(out, " %s", name);
	for (int shift = 55 - __builtin_clzll(log); shift >= 0; shift -= 8) {
		out += sprintf(out, "%s%d", separator, (int)(log >> shift & 0xff));
		separator = ",";
	}
	return out;
}

/* The first worker is the one that is detached or signalled. Returns the end of the line. */
static char *run(const struct program *program, char *out)
{
	const bool detached = program->theme == DETACHED, three = program->nr_threads == 3;
	const pthread_t first = start(first_worker, (void *)program->code[1]);
	const pthread_t second = three ? start(second_worker, (void *)program->code[2]) : first;
	const uint64_t log = interpret(0, program->code[0], first);
	int final[NR_WORDS];

	if (!detached)
		pthread_join(first, NULL);
	if (three)
		pthread_join(second, NULL);
	for (int i = 0; i < NR_WORDS; i++)
		final[i] = words[i];

	out += sprintf(out, "%s words=%d,%d", themes[program->theme].name, final[0], final[1]);
	out = format_log(out, "t0", log);
	if (!detached) {
		out = format_log(out, "t1", results[1].log);
		out = format_log(out, "t2", results[2].log);
		out = format_log(out, "handler", handler_result.log);
	}
	*out++ = '\n';
	return out;
}

int main(int argc, char **argv)
{
	struct program program;
	char line[128];
	ssize_t length;
	int fd;

	if (argc < 2 || argc > 3) {
		fprintf(stderr, "usage: %s SEED [FILE]\n", argv[0]);
		return 2;
	}
	program = generate(strtoull(argv[1], NULL, 0));
	if (argc == 2) {
		print_program(&program);
		return 0;
	}
	sem_init(&semaphore, 0, initial_tokens(&program));
	signal(SIGUSR1, on_signal);
	length = run(&program, line) - line;

	fd = open(argv[2], O_WRONLY | O_APPEND | O_CREAT, 0644);
	if (fd < 0 || write(fd, line, length) != length || close(fd)) {
		perror(argv[2]);
		return 2;
	}
	return 0;
}
