// SPDX-License-Identifier: GPL-2.0
/*
 * A hunt that gets as far as holds and probes, and is then ended in their midst. The random cycles
 * reach neither: they are over too soon, and a step in any process keeps probes away for a second.
 */
#include <signal.h>
#include <unistd.h>

#include "soak.h"

#define BUDGET_PPM 1000000
#define POLL_US 20000

/* What the client knows of the lock that is dropped in the window. */
enum lock_form { NO_LOCK, LOCK_WORD, LOCK_RETURN, NR_LOCK_FORMS };
enum hunt_ending { BY_DETACH, BY_KILL, BY_STOP, BY_RMMOD, NR_HUNT_ENDINGS };

static volatile long *const lock_word = &hot_words[8];

static void update_in_two_steps(void)
{
	long value;

	rival_store(hot_words, 100);
	*lock_word = 1;
	value = load_p(hot_words);
	*lock_word = 0;
	store_i(hot_words, value + 1);
	REQUIRE(*(volatile long *)hot_words == 101);
	usleep(2000);
}

static const struct scenario hunted = { "a hunted target", .run = update_in_two_steps };

static void judge_pairs(uint32_t session, enum lock_form form)
{
	const uint64_t locks[] = {
		[LOCK_WORD] = (uintptr_t)lock_word, [LOCK_RETURN] = AVIO_LOCK_UNKNOWN
	};
	struct records pairs = {};

	read_pairs(session, &pairs);
	vec_for_each(rec, &pairs) {
		const struct avio_rec_pair *pair = (const void *)*rec;
		const bool is_ours = pair->example.access[AVIO_P].ip == (uintptr_t)load_p &&
				     pair->example.access[AVIO_I].ip == (uintptr_t)store_i;
		const struct avio_verdict verdict = { .pair = pair->example.finding,
						      .weight = is_ours ? AVIO_MAX_WEIGHT : 0,
						      .lock = locks[form],
						      .free_ip = (uintptr_t)store_i };

		if (!pair->is_window)
			REQUIRE(!send_focus(session, AVIO_A_VERDICTS, &verdict, sizeof(verdict)));
	}
	records_free(&pairs);
}

/* Returns once a thread has been held and a probe placed. The target's state is then open. */
static uint32_t hunt_begin(const struct victim *victim, enum lock_form form)
{
	/* No target of a hunt runs the last one, so there is always a place left to probe. */
	const uint64_t probes[] = { (uintptr_t)load_p, (uintptr_t)store_r,
				    (uintptr_t)load_stepped };
	const struct avio_config config = {
		.flags = AVIO_F_HUNT | AVIO_F_PREDICT | AVIO_F_WIDEN | AVIO_F_QUIET,
		.sources = AVIO_SOURCE_ALL,
		.budget_ppm = BUDGET_PPM,
	};
	const uint64_t start = now_ns();
	struct avio_rec_session status = {};
	uint32_t session;

	REQUIRE(!victim_attach(victim, 0, config, &session));
	REQUIRE(!send_focus(session, AVIO_A_PROBES, probes, sizeof(probes)));
	while (!status.counters[AVIO_C_WIDENED] || !status.counters[AVIO_C_PROBES]) {
		check_patience(start, victim->pid, "a hunt for a hold and a probe");
		usleep(POLL_US);
		judge_pairs(session, form);
		REQUIRE(!read_status(session, &status));
	}
	return session;
}

static void hunt_once(enum lock_form form, enum hunt_ending ending)
{
	struct victim victim = victim_start(&hunted);
	const uint32_t session = hunt_begin(&victim, form);

	usleep(random_below(4 * AVIO_MAX_HOLD_US));
	if (ending == BY_KILL)
		victim_end(&victim, true);
	if (ending == BY_STOP)
		REQUIRE(!kill(victim.pid, SIGSTOP));
	if (ending == BY_RMMOD)
		module_reload();
	else
		cycle_end(&victim, session);
	if (ending == BY_STOP)
		REQUIRE(!kill(victim.pid, SIGCONT));
	if (ending != BY_KILL)
		victim_end(&victim, false);
}

/* Four calls bring each form together with each ending. */
void hunt_and_disturb(const struct victim *unused)
{
	static unsigned int nr_hunts;

	for (unsigned int form = 0; form < NR_LOCK_FORMS; form++)
		hunt_once(form, nr_hunts++ % NR_HUNT_ENDINGS);
}
