// SPDX-License-Identifier: GPL-2.0
/*
 * idioms WORD...: the ways in which correct threads communicate, and bugs to hide
 * among them, each on a forced schedule.
 *
 *   routine  a locked counter, a spin, a hand-over, a buffer and a reused block
 *   busy     a flag that is set for a moment: correct, but only training can tell
 *   safe     withdrawals that nothing interrupts
 *   bug      a withdrawal that is interrupted, from two places
 *   refund   another bug, in code that nothing else runs
 *   billing  a lost update whose read and write are in different rounds of a loop
 *   fail     exit 1 at the end
 *   plan     take a character of input: r is "safe busy", f adds "bug fail", . is "safe"
 *   serve    repeat the words before it until killed
 */
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "victim.h"

#define STEP static __attribute__((noinline, used)) void
#define BUFFER_WORDS 16
#define WITHDRAWALS 20

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static volatile long served, ready, job, busy, balance, refunded, usage = 100;
static volatile long buffer[BUFFER_WORDS];
static void *volatile block;
static volatile bool billing;

STEP meanwhile(void (*remote)(void))
{
	turns.remote = remote;
	window();
}

STEP count_request(void)
{
	pthread_mutex_lock(&mutex);
	served = served + 1;
	pthread_mutex_unlock(&mutex);
}

STEP set_ready(void)
{
	ready = 1;
}

STEP spin(void)
{
	while (!ready)
		meanwhile(set_ready);
}

STEP submit(void)
{
	job = 1;
}

STEP work(void)
{
	job = 2;
}

STEP collect(void)
{
	(void)job;
}

STEP fill(void)
{
	for (int i = 0; i < BUFFER_WORDS; i++)
		buffer[i] = i;
}

STEP drain(void)
{
	for (int i = 0; i < BUFFER_WORDS; i++)
		(void)buffer[i];
}

/* A pool's block is first a long, and then two ints. */
STEP use_as_long(void)
{
	(void)*(volatile long *)block;
}

STEP use_as_ints(void)
{
	((volatile int *)block)[1] = 7;
}

STEP routine(void)
{
	for (int i = 0; i < ROUNDS; i++) {
		count_request();
		meanwhile(count_request);
	}
	ready = 0;
	spin();

	submit();
	meanwhile(work);
	collect();

	drain();
	meanwhile(fill);
	fill();

	use_as_long();
	meanwhile(use_as_ints);
	use_as_ints();
}

STEP glance(void)
{
	(void)busy;
}

STEP show_busy(void)
{
	busy = 1;
	meanwhile(glance);
	busy = 0;
}

STEP deposit(void)
{
	balance = 500;
}

STEP pay_interest(void)
{
	balance = 600;
}

STEP withdraw(void (*intruder)(void))
{
	const long before = balance; /* withdraw P */

	if (intruder)
		meanwhile(intruder);
	balance = before - 1; /* withdraw I */
}

STEP reset_refunds(void)
{
	refunded = 1;
}

STEP refund(void)
{
	const long before = refunded;

	meanwhile(reset_refunds);
	refunded = before + 5;
}

STEP bill_once(void)
{
	usage = usage + 1;
}

STEP bill(void)
{
	long before = 0;

	for (int i = 0; i < 2 * ROUNDS; i++) {
		if (billing)
			usage = before + 1;
		else
			before = usage;
		billing = !billing;
		if (billing)
			meanwhile(bill_once);
	}
}

/* Returns the exit status. */
static int play(const char *word)
{
	char plan = 0;

	if (!strcmp(word, "plan") && read(STDIN_FILENO, &plan, 1) != 1)
		return 2;
	if (!strcmp(word, "routine"))
		routine();
	if (!strcmp(word, "busy") || plan == 'r')
		show_busy();
	for (int i = 0; (!strcmp(word, "safe") || plan) && i < WITHDRAWALS; i++)
		withdraw(NULL);
	if (!strcmp(word, "bug") || plan == 'f') {
		withdraw(deposit);
		withdraw(pay_interest);
	}
	if (!strcmp(word, "refund"))
		refund();
	if (!strcmp(word, "billing"))
		bill();
	return !strcmp(word, "fail") || plan == 'f';
}

int main(int argc, char **argv)
{
	int status = 0;

	block = calloc(1, sizeof(long));
	start_remote(NULL);
	for (int i = 1; i < argc; i++) {
		status |= play(argv[i]);
		if (!strcmp(argv[i], "serve")) {
			usleep(20000);
			i = 0;
		}
	}
	return status;
}
