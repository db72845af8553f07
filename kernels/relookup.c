// SPDX-License-Identifier: GPL-2.0
/*
 * A session is looked up in one critical section, and its renewal is installed in the
 * next. A logout in between is undone. The twin holds the lock from one to the other.
 */
#include <stdlib.h>

#include "harness.h"

#define APART static __attribute__((noinline, used))

struct session {
	int user;
	bool renewed;
};

struct bucket {
	pthread_mutex_t lock;
	struct session *session;
	struct session first, second;
};

static struct bucket *sessions;

APART struct session *bucket_get(struct bucket *bucket)
{
	return bucket->session; /* P */
}

APART void bucket_put(struct bucket *bucket, struct session *session)
{
	bucket->session = session; /* I */ /* R */
}

APART struct session *find_session(struct bucket *bucket, int user)
{
	lock(&bucket->lock);
	struct session *session = bucket_get(bucket);

	if (!correct)
		unlock(&bucket->lock);
	return session && session->user == user ? session : NULL;
}

APART void replace(struct bucket *bucket, const struct session *old)
{
	bucket->second.user = old->user;
	bucket_put(bucket, &bucket->second);
	bucket->second.renewed = true;
}

APART void renew_session(struct bucket *bucket, const struct session *old)
{
	if (!correct)
		lock(&bucket->lock);
	replace(bucket, old);
	unlock(&bucket->lock);
}

void setup(void)
{
	sessions = zalloc(sizeof(*sessions));
	pthread_mutex_init(&sessions->lock, NULL);
	sessions->first.user = 7;
	sessions->session = &sessions->first;
}

void victim(void)
{
	const struct session *session = find_session(sessions, 7);

	window();
	if (session)
		renew_session(sessions, session);
	else
		twin_unlock(&sessions->lock);
}

void intruder(void)
{
	lock(&sessions->lock);
	bucket_put(sessions, NULL);
	unlock(&sessions->lock);
}

void check(void)
{
	expect(!sessions->session, "a session outlived its logout");
	free(sessions);
}
