// SPDX-License-Identifier: GPL-2.0
/*
 * Linked into a copy of avioctl, this appends the module's records of each process
 * to the file that AVIO_KEEP names. `rejudge` then judges them again on the host.
 */
#include <err.h>
#include <stdlib.h>

#include "judge/interpret.h"

void real_findings_add(struct findings *, const struct process *) __asm__("__real_findings_add");
void wrap_findings_add(struct findings *, const struct process *) __asm__("__wrap_findings_add");

static void put(FILE *out, const struct avio_rec *rec)
{
	if (fwrite(rec, rec->size, 1, out) != 1)
		err(1, "cannot keep a record");
}

static void keep(FILE *out, const struct process *process)
{
	struct avio_rec_process about = { .rec = { AVIO_REC_PROCESS, sizeof(about), process->id },
					  .pid = process->pid,
					  .stack_start = process->stack_start };

	snprintf(about.comm, sizeof(about.comm), "%s", process->comm);
	put(out, &about.rec);
	vec_for_each(module, &process->modules) {
		struct avio_rec_module rec = { .rec = { AVIO_REC_MODULE, sizeof(rec), process->id },
					       .module = module->id,
					       .is_main = module->is_main,
					       .start = module->start,
					       .end = module->end,
					       .offset = module->offset,
					       .unmapped_ns = module->unmapped_ns };

		snprintf(rec.path, sizeof(rec.path), "%s", module->path);
		put(out, &rec.rec);
	}
	vec_for_each(rec, &process->records)
		put(out, *rec);
}

void wrap_findings_add(struct findings *findings, const struct process *process)
{
	const char *path = getenv("AVIO_KEEP");
	FILE *out = path ? fopen(path, "ae") : NULL;

	if (out)
		keep(out, process);
	if (path && (!out || fclose(out)))
		err(1, "%s", path);
	real_findings_add(findings, process);
}
