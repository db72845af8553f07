// SPDX-License-Identifier: GPL-2.0
/* The interleavings that the client has declared intended. */
#include <linux/sort.h>

#include "process.h"

#define MAX_RULES 65536

static int by_i_ip(const void *a, const void *b)
{
	const struct avio_rule *x = a, *y = b;

	return x->i_ip < y->i_ip ? -1 : x->i_ip > y->i_ip;
}

/* Is there a rule for @i_ip with one of @cases, and for @p_ip unless that is 0? */
bool avio_has_rule(const struct avio_findings *findings, u64 p_ip, u64 i_ip, u32 cases)
{
	const struct avio_rule *rules = findings->rules;
	unsigned int low = 0, high = findings->nr_rules;

	while (low < high) {
		const unsigned int middle = (low + high) / 2;

		if (rules[middle].i_ip < i_ip)
			low = middle + 1;
		else
			high = middle;
	}
	for (; low < findings->nr_rules && rules[low].i_ip == i_ip; low++)
		if ((rules[low].cases & cases) &&
		    (!p_ip || !rules[low].p_ip || rules[low].p_ip == p_ip))
			return true;
	return false;
}

/* Under avio_process.lock. */
int avio_findings_intend(struct avio_process *proc, const struct avio_rule *rules, unsigned int nr)
{
	struct avio_findings *findings = &proc->findings;
	struct avio_rule *old = findings->rules, *all;
	const unsigned int nr_old = findings->nr_rules;

	if (nr > MAX_RULES - nr_old)
		return -E2BIG;
	all = avio_alloc(proc->session, (nr_old + nr) * sizeof(*all), AVIO_GFP);
	if (!all)
		return -ENOMEM;
	memcpy(all, rules, nr * sizeof(*all));
	if (old)
		memcpy(all + nr, old, nr_old * sizeof(*all));
	sort(all, nr_old + nr, sizeof(*all), by_i_ip, NULL);
	spin_lock(&findings->lock);
	findings->rules = all;
	findings->nr_rules = nr_old + nr;
	spin_unlock(&findings->lock);
	avio_free(proc->session, old, nr_old * sizeof(*old));

	for (unsigned int i = 0; i < nr; i++) {
		struct avio_site *site = avio_site_find(proc, rules[i].i_ip);

		if (site)
			WRITE_ONCE(site->intended, true);
	}
	return 0;
}

bool avio_findings_intended_site(struct avio_process *proc, u64 ip)
{
	bool intended;

	spin_lock(&proc->findings.lock);
	intended = avio_has_rule(&proc->findings, 0, ip, U32_MAX);
	spin_unlock(&proc->findings.lock);
	return intended;
}
