/* SPDX-License-Identifier: GPL-2.0 */
/* The test's side: starting a target, attaching to it, and reading what the module found. */
#ifndef AVIO_TEST_CLIENT_H
#define AVIO_TEST_CLIENT_H

#include "ktap.h"
#include "session/netlink.h"
#include "target.h"

extern struct link module;

/* Everything through pages, with nothing in the kernel log. */
#define EXACT(more_flags)                                                           \
	((struct avio_config){ .flags = AVIO_F_EXACT | AVIO_F_QUIET | (more_flags), \
			       .sources = AVIO_SOURCE_PAGE })

struct target {
	pid_t pid;
	int socket;
	uint32_t session;
};

/* A child that runs @body from the first target_resume() on. */
struct target target_start(void (*body)(void));
/* The same, attached. */
struct target target_attach(void (*body)(void), struct avio_config config);
void target_resume(const struct target *target);
/* Waits for pause_for_test(); false if the target ended instead. */
bool target_await(const struct target *target);
/* Both. */
bool target_advance(const struct target *target);
/* Resumes it, and returns whether it then exits with 0. */
bool target_finish(const struct target *target);

/* These return 0 or a negative errno, with the explanation in module.error. */
int attach(pid_t pid, struct avio_config config, uint32_t *session);
int session_command(enum avio_cmd command, uint32_t session);
/* Names @nr words of the session's first process. */
int name_words(uint32_t session, const long *first, unsigned int nr);
int read_status(uint32_t session, struct avio_rec_session *status);
unsigned int count_sessions(void);
/* Waits until there are no more than @nr. */
bool await_sessions(unsigned int nr);

struct results {
	struct avio_rec_session status;
	uint64_t nr_lost; /* occurrences of case 6 at load_p(), store_r() and store_i() */
	struct avio_finding_access lost[AVIO_NR_ROLES];
	bool has_p_stack;
	uint64_t hits; /* of the site that was asked for */
};

#define COUNTER(results, name) ((results).status.counters[AVIO_C_##name])

int read_results(uint32_t session, const void *site, struct results *results);
/* Detaches, reads the results and releases the session; bails out if one fails. */
struct results collect(uint32_t session, const void *site);
/* Runs @body to its end under avio; *@ok says whether it exited with 0. */
struct results observe(void (*body)(void), struct avio_config config, bool *ok);
/* One result: the target was content, and @nr_lost updates were found lost. */
void check_lost(bool ok, const struct results *results, uint64_t nr_lost, const char *name);
/* One result: @error is -@expected, and the module's explanation contains @hint. */
void check_refused(int error, int expected, const char *hint, const char *what);

/* Drops the effective capabilities that are not in @mask. */
void keep_capabilities(uint32_t mask);

/* Return whether it worked. */
bool module_load(void);
bool module_unload(void);
/* Both, with a new link. No hook is installed afterwards. */
void module_reload(void);

#endif
