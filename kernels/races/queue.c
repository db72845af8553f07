// SPDX-License-Identifier: GPL-2.0
/* A producer marks its last message as such after it has put it into the queue. */
#include "timing.h"

#define NR_MESSAGES 8

struct message {
	struct message *next;
	int body;
	bool last;
};

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t filled = PTHREAD_COND_INITIALIZER;
static struct message *head, **tail = &head;
int total, nr_batches;

static void put(struct message *message)
{
	pthread_mutex_lock(&lock);
	*tail = message;
	tail = &message->next;
	pthread_cond_signal(&filled);
	pthread_mutex_unlock(&lock);
}

static struct message *take(void)
{
	struct message *message;

	pthread_mutex_lock(&lock);
	while (!head)
		pthread_cond_wait(&filled, &lock);
	message = head;
	head = message->next;
	if (!head)
		tail = &head;
	pthread_mutex_unlock(&lock);
	return message;
}

/* Returns the last message, which the producer may still be using. */
static void *consume(void *arg)
{
	struct message *message = arg;

	meet();
	for (int i = 0; i < NR_MESSAGES; i++) {
		free(message);
		message = take();
		total += message->body;
		nr_batches += message->last; /* I */
	}
	return message;
}

static void produce(int body, bool last)
{
	struct message *message = allocate(sizeof(*message));

	*message = (struct message){ .body = body };
#ifdef FIXED
	message->last = last;
	put(message);
#else
	put(message);
	if (last)
		message->last = true; /* R */
#endif
}

int main(void)
{
	pthread_t consumer;
	void *last;

	plan_meeting(2);
	consumer = start(consume, NULL);
	meet();
	for (int i = 1; i <= NR_MESSAGES; i++)
		produce(i, i == NR_MESSAGES);
	pthread_join(consumer, &last);
	free(last);
	return 0;
}
