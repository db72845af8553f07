// SPDX-License-Identifier: GPL-2.0
/* What a group reports, and must not, for short stories about its members a, b and c. */
#include "heap.h"
#include "ktap.h"
#include "lib/util.h"

/* R and W are one thread's read and write, r and w another's, and X is a read-modify-write. */
static const struct story {
	const char *name, *accesses, *cases;
} stories[] = {
	{ "an interrupted update is mixed", "Wa wa wb Wb", "7" },
	{ "whole updates are not", "Wa Wb wa wb Wa Wb wa wb", "" },
	{ "nor are they with a member written twice", "Wa Wb Wb wa wb Wa Wa Wb", "" },
	{ "a later round's update is", "Wa Wb wa wb Wa wa wb Wb", "7" },
	{ "so is one of three members", "Wa Wb wc Wc", "7" },
	{ "and an append, which reads the length first", "Rb Wa wb Wb", "7" },
	{ "overwriting one member is not", "Wa wa Wa", "" },
	{ "a read between the writes sees a torn update", "Wa ra rb Wb", "5" },
	{ "even if the second write reads first", "Xa ra rb Xb", "5" },
	{ "a read between whole updates does not", "Xa Xb ra rb Xa Xb", "" },
	{ "a write between reads of two members", "Ra wa wb Rb", "2" },
	{ "a check of one member, and a write to another", "Ra wa Wb", "6" },
	{ "a write to one member, and a read of another", "Wa wb Rb", "3" },
	{ "reads alone", "Ra rb Rb ra Ra", "" },
};

static char found[16], foreseen[16];

bool avio_history_thread_alive(void *owner, u32 thread)
{
	return true;
}

void avio_history_report(struct avio_visit *visit, unsigned int machine, unsigned int code,
			 const struct avio_event *p, const struct avio_event *r)
{
	char *cases = visit->event.flags & AVIO_ACCESS_PENDING ? foreseen : found;

	cases[strnlen(cases, sizeof(found) - 2)] = (char)('0' + code);
}

static void tell(const struct story *story, const struct avio_detectors *detectors)
{
	struct avio_update updates[2] = { 0 };
	struct avio_group group = { 0 };

	memset(found, 0, sizeof(found));
	memset(foreseen, 0, sizeof(foreseen));
	for (size_t at = 0; at < strlen(story->accesses); at += 3) {
		const char what = story->accesses[at];
		const unsigned int remote = what >= 'a', rmw = what == 'X' ? AVIO_ACCESS_RMW : 0;
		const unsigned int first =
			strchr("Ww", what) ? AVIO_ACCESS_WRITE : AVIO_ACCESS_READ;
		const unsigned int events[] = { first | AVIO_ACCESS_PENDING, first,
						AVIO_ACCESS_WRITE };

		for (unsigned int i = 0; i < (rmw ? 3 : 2); i++) {
			struct avio_visit visit = {
				.detectors = detectors,
				.event = { .site = at + 1,
					   .thread = remote + 1,
					   .flags = events[i] | rmw },
			};

			avio_group_access(&group, &visit, &updates[remote], 7,
					  1U << (story->accesses[at + 1] - 'a'));
		}
	}
	avio_group_clear(&group, detectors, NULL);
	if (!ktap_check(!strcmp(found, story->cases) && !strcmp(foreseen, found), "%s",
			story->name))
		ktap_diag("expected '%s', found '%s', foresaw '%s'", story->cases, found, foreseen);
}

int main(void)
{
	static struct avio_detectors detectors;

	avio_detectors_add_atomicity(&detectors);
	for (size_t i = 0; i < ARRAY_SIZE(stories); i++)
		tell(&stories[i], &detectors);
	ktap_eq(heap_bytes, 0, "clearing a group frees all of it");
	return ktap_done();
}
