// SPDX-License-Identifier: GPL-2.0
/* One line in the kernel log for each new finding. */
#define pr_fmt(fmt) "avio: " fmt

#include <linux/ctype.h>
#include <linux/ratelimit.h>

#include "detect.h"

#define NAME_BYTES 32
#define ACCESS_BYTES (NAME_BYTES + 48)

/* Names come from the target: keep them from forging a line or steering a terminal. */
static void copy_name(char *to, const char *from, size_t size)
{
	strscpy(to, from, size);
	for (; *to; to++)
		if (!isascii(*to) || !isprint(*to))
			*to = '?';
}

/* File offsets only: addresses would tell every reader of the log the target's layout. */
static void describe(char *text, struct avio_process *proc,
		     const struct avio_finding_access *access)
{
	const struct avio_module *module = avio_module_find(proc, access->module);
	char name[NAME_BYTES] = "anonymous";

	if (!access->ip) {
		strscpy(text, "none", ACCESS_BYTES);
		return;
	}
	if (module)
		copy_name(name, kbasename(module->rec.path), sizeof(name));
	snprintf(text, ACCESS_BYTES, "%u %s %s+%#llx", access->tid,
		 access->flags & AVIO_ACCESS_WRITE ? "writes" : "reads", name,
		 module ? access->ip - module->rec.start + module->rec.offset : 0);
}

void avio_log_finding(struct avio_process *proc, const struct avio_rec_finding *rec)
{
	static DEFINE_RATELIMIT_STATE(limit, DEFAULT_RATELIMIT_INTERVAL, DEFAULT_RATELIMIT_BURST);
	char text[AVIO_NR_ROLES][ACCESS_BYTES];
	char comm[TASK_COMM_LEN];

	if (!__ratelimit(&limit))
		return;
	copy_name(comm, proc->comm, sizeof(comm));
	for (int role = 0; role < AVIO_NR_ROLES; role++)
		describe(text[role], proc, &rec->access[role]);
	if (rec->detector == AVIO_DETECTOR_LOCK_ORDER)
		pr_info("%s[%d]: cycle in the order of locks: %s, and %s\n", comm, proc->pid,
			text[AVIO_R], text[AVIO_I]);
	else if (rec->detector >= AVIO_DETECTOR_RACE)
		pr_info("%s[%d]: %s: R %s, I %s\n", comm, proc->pid,
			rec->detector == AVIO_DETECTOR_RACE ? "unordered accesses" :
							      "no lock in common",
			text[AVIO_R], text[AVIO_I]);
	else
		pr_info("%s[%d]: %s %u: P %s, R %s, I %s\n", comm, proc->pid,
			rec->detector ? "pattern report" : "atomicity violation, case", rec->code,
			text[AVIO_P], text[AVIO_R], text[AVIO_I]);
}
