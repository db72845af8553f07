// SPDX-License-Identifier: GPL-2.0
/* A client whose verdicts and purposes are random, and whose locks and probes can be anywhere. */
#include "soak.h"

#define MAX_VERDICTS 64

static uint64_t random_place(uint64_t sensible)
{
	return random_below(4) ? sensible : random_bits() >> random_below(64);
}

/* All code, or any other range, is said to be for anything. */
void misdescribe(uint32_t session)
{
	const struct avio_purpose_range range = { .addr = random_place(0),
						  .size = random_place(UINT64_MAX),
						  .purpose = random_below(AVIO_NR_PURPOSES),
						  .tries = random_below(2) };

	link_call(&module, AVIO_CMD_DESCRIBE,
		  ATTRS(ATTR_U32(AVIO_A_SESSION, session), ATTR_U32(AVIO_A_PROCESS, 1),
			ATTR(AVIO_A_PURPOSES, &range, sizeof(range))),
		  NULL, NULL);
}

void read_pairs(uint32_t session, struct records *pairs)
{
	link_dump(&module, AVIO_CMD_RESULTS,
		  ATTRS(ATTR_U32(AVIO_A_SESSION, session), ATTR_U32(AVIO_A_PROCESS, 1),
			ATTR_U32(AVIO_A_RECORD_MASK, 1U << AVIO_REC_PAIR)),
		  pairs);
}

int send_focus(uint32_t session, enum avio_attr type, const void *data, size_t size)
{
	return link_call(&module, AVIO_CMD_FOCUS,
			 ATTRS(ATTR_U32(AVIO_A_SESSION, session), ATTR_U32(AVIO_A_PROCESS, 1),
			       ATTR(type, data, size)),
			 NULL, NULL);
}

/* It may fail: the session need not hunt, and the process can have gone. */
void steer(uint32_t session)
{
	struct avio_verdict verdicts[MAX_VERDICTS];
	uint64_t probes[MAX_VERDICTS];
	struct records pairs = {};
	size_t nr = 0;

	read_pairs(session, &pairs);
	vec_for_each(rec, &pairs) {
		const struct avio_rec_pair *pair = (const void *)*rec;
		const struct avio_finding_access *p = &pair->example.access[AVIO_P];

		if (pair->is_window || nr == MAX_VERDICTS)
			continue;
		probes[nr] = random_place(p->ip + random_below(16));
		verdicts[nr++] = (struct avio_verdict){
			.pair = random_below(8) ? pair->example.finding : 0,
			.weight = random_below(4) ? random_bits() >> random_below(64) : 0,
			.lock = random_place(p->addr - sizeof(long)),
			.p_ip = p->ip,
			.i_ip = pair->example.access[AVIO_I].ip,
		};
	}
	records_free(&pairs);
	if (nr && !send_focus(session, AVIO_A_VERDICTS, verdicts, nr * sizeof(*verdicts)))
		send_focus(session, AVIO_A_PROBES, probes, nr * sizeof(*probes));
}
