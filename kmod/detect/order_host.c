// SPDX-License-Identifier: GPL-2.0
/* What the detectors of order/ need of the kernel. avioctl has its own, for a saved log. */
#include <linux/jhash.h>
#include <linux/uaccess.h>

#include "detect.h"

#define MAX_WITNESSES 2048
/* Enough to get from the C library, through the wrappers of an unoptimised build, to the caller. */
#define CONTEXT_WORDS 64
#define CONTEXT_CALLS 8

/* The stack of one chain of calls that has taken a lock inside another. */
struct avio_witness {
	struct hlist_node node;
	u32 context;
	struct avio_stack stack;
};

void avio_order_count(void *owner, enum avio_counter counter)
{
	this_cpu_inc(((struct avio_process *)owner)->session->cpu->counters[counter]);
}

void avio_order_report(struct avio_deed *deed, enum avio_detector detector, u32 flags,
		       const struct avio_epoch *r, u64 addr)
{
	struct avio_sighting *seen = avio_deed_sighting(deed);
	const struct avio_party parties[] = {
		{ .event = avio_epoch_event(r, addr), .locks = r->locks },
		{ .locks = deed->mark.locks },
	};

	if (flags & AVIO_FINDING_FREES) {
		seen->visit.event.addr = parties[0].event.addr;
		seen->visit.event.size = r->size;
	}
	avio_finding_record_parties(seen, detector, flags, parties, ARRAY_SIZE(parties));
}

/* Without unwinding: the first words on the stack that point into code. Some may be stale. */
static u32 context_of(const struct avio_sighting *seen)
{
	const u64 __user *sp = (const u64 __user *)seen->frame->sp;
	const size_t size = avio_readable_bytes(seen->proc, seen->frame->sp, CONTEXT_WORDS * 8);
	u32 hash = jhash_2words(seen->site->id, offset_in_page(sp), 0);
	unsigned int nr_calls = 0;
	u64 word;

	pagefault_disable();
	for (unsigned int i = 0; i < size / sizeof(word) && nr_calls < CONTEXT_CALLS; i++) {
		if (get_user(word, &sp[i]))
			break;
		if (!avio_module_at(seen->proc, word))
			continue;
		hash = jhash_1word(word, hash);
		nr_calls++;
	}
	pagefault_enable();
	return hash;
}

const void *avio_order_witness(struct avio_deed *deed)
{
	const struct avio_sighting *seen = avio_deed_sighting(deed);
	struct avio_ordering *ordering = &seen->proc->ordering;
	struct avio_session *session = seen->proc->session;
	const u32 context = context_of(seen);
	struct avio_witness *witness;

	hash_for_each_possible(ordering->witnesses, witness, node, context)
		if (witness->context == context)
			return witness;
	if (ordering->nr_witnesses >= MAX_WITNESSES ||
	    ordering->nr_witnesses * sizeof(*witness) > session->config.memory_bytes / 16)
		return NULL;
	witness = avio_alloc(session, sizeof(*witness), AVIO_GFP_ATOMIC);
	if (!witness)
		return NULL;
	witness->context = context;
	avio_stack_capture(&witness->stack, seen);
	hash_add(ordering->witnesses, &witness->node, context);
	ordering->nr_witnesses++;
	return witness;
}

void avio_witnesses_free(struct avio_process *proc)
{
	struct avio_witness *witness;
	struct hlist_node *next;
	int bucket;

	hash_for_each_safe(proc->ordering.witnesses, bucket, next, witness, node)
		avio_free(proc->session, witness, sizeof(*witness));
}

void avio_order_report_cycle(struct avio_deed *deed, const struct avio_nesting *const *steps,
			     unsigned int nr)
{
	struct avio_party parties[AVIO_MAX_EDGES];

	for (unsigned int i = 0; i < nr; i++) {
		const struct avio_witness *witness = steps[i]->witness;

		parties[i] = (struct avio_party){
			.event = avio_epoch_event(&steps[i]->mark,
						  AVIO_LOCK_ADDRESS(steps[i]->taken)),
			.locks = steps[i]->mark.locks,
			.taken = steps[i]->taken,
			.stack = witness ? &witness->stack : NULL,
			.context = witness ? witness->context : 0,
		};
	}
	avio_finding_record_parties(avio_deed_sighting(deed), AVIO_DETECTOR_LOCK_ORDER, 0, parties,
				    nr);
}
