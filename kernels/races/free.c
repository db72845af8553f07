// SPDX-License-Identifier: GPL-2.0
/* A session is freed with no order after another thread's use of it. The use comes first. */
#include <stdatomic.h>

#include "timing.h"

struct session {
	atomic_int refs;
	long id;
	long nr_sent;
	long nr_received;
};

#ifdef FIXED
static void put_session(struct session *session)
{
	if (atomic_fetch_sub_explicit(&session->refs, 1, memory_order_acq_rel) == 1)
		free(session);
}
#endif

static void *send_reply(void *arg)
{
	struct session *session = arg;

	meet_as(0);
	session->nr_sent++; /* R */
#ifdef FIXED
	put_session(session);
#endif
	return NULL;
}

static void *hang_up(void *arg)
{
	struct session *session = arg;

	meet();
	session->nr_received++;
#ifdef FIXED
	put_session(session);
#else
	outlive(0);
	free(session); /* I */
#endif
	return NULL;
}

int main(void)
{
	struct session *session = allocate(sizeof(*session));

	*session = (struct session){ .refs = 2, .id = 7 };
	run_pair(send_reply, hang_up, session);
	return 0;
}
