// SPDX-License-Identifier: GPL-2.0
/* A locked instruction fires a watchpoint, and counts as a read and a write. */
#include "watched.h"

#define NR_LOCKED 3

static long words[PAGE / sizeof(long)] PAGE_ALIGNED;

/* The code before each is padded as in target.c, so that its start is beyond doubt. */
void locked_add(long *word, long value);
void locked_swap(long *word, long value);
void locked_swap_if(long *word, long value);

/* clang-format off */
#define FUNCTION(name, before, access) \
	".pushsection .text\n.balign 64, 0x90\n" #name ": " before "\n.fill 16, 1, 0x90\n" \
	access "\nret\n.popsection\n"

asm(FUNCTION(locked_add, "", "lock add %rsi, (%rdi)")
    FUNCTION(locked_swap, "", "xchg %rsi, (%rdi)")
    FUNCTION(locked_swap_if, "mov $1, %eax", "lock cmpxchg %rsi, (%rdi)"));
/* clang-format on */

static const struct form {
	const char *name;
	void (*access)(long *word, long value);
	long result; /* of applying 7 to 1 */
} forms[NR_LOCKED] = {
	{ "lock add", locked_add, 8 },
	{ "xchg", locked_swap, 7 },
	{ "lock cmpxchg", locked_swap_if, 7 },
}, *form;

static void intrude(void *word)
{
	form->access(word, 7);
}

static void loses_locked_update(void)
{
	long stale;

	rival_start();
	words[0] = 1;
	pause_for_test();
	stale = load_p(words);
	rival_begin(intrude, words);
	rival_wait();
	store_i(words, stale + 1);
}

static bool is_lost_to_form(const struct avio_rec_finding *finding)
{
	const struct avio_finding_access *remote = &finding->access[AVIO_R];

	return finding->code == 6 && finding->access[AVIO_P].ip == (uintptr_t)load_p &&
	       finding->access[AVIO_I].ip == (uintptr_t)store_i &&
	       remote->ip - (uintptr_t)form->access < 64 &&
	       remote->value == (uint64_t)form->result && (remote->flags & AVIO_ACCESS_WATCHED) &&
	       (remote->flags & AVIO_ACCESS_WRITE);
}

static bool has_finding(uint32_t session)
{
	struct records records = {};
	bool found = false;

	REQUIRE(!link_dump(&module, AVIO_CMD_RESULTS,
			   ATTRS(ATTR_U32(AVIO_A_SESSION, session),
				 ATTR_U32(AVIO_A_RECORD_MASK, 1 << AVIO_REC_FINDING)),
			   &records));
	vec_for_each(rec, &records)
		found |= is_lost_to_form((const struct avio_rec_finding *)*rec);
	records_free(&records);
	return found;
}

int main(void)
{
	link_open(&module);
	for (form = forms; form < forms + NR_LOCKED; form++) {
		const struct target target = target_watch(loses_locked_update, words);
		const bool ok = target_finish(&target) && has_finding(target.session);
		const struct results results = collect(target.session, NULL);

		ktap_eq(COUNTER(results, WATCH_HITS), 3, "%s fires the watchpoint", form->name);
		ktap_check(ok, "and is found as the write whose update is lost");
	}
	return ktap_done();
}
