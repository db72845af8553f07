// SPDX-License-Identifier: GPL-2.0
/* The records of one address space, and look-ups in them. */
#include <stdlib.h>
#include <string.h>

#include "image.h"
#include "process.h"

#define FIXED_STRING(array) internf("%.*s", (int)sizeof(array), array)

static void add_module(struct process *process, const struct avio_rec_module *rec)
{
	struct module *module = (struct module *)process_module(process, rec->module);

	if (!module)
		module = vec_push(&process->modules);
	*module = (struct module){
		.id = rec->module,
		.is_main = rec->is_main,
		.start = rec->start,
		.end = rec->end,
		.offset = rec->offset,
		.unmapped_ns = rec->unmapped_ns,
		.path = FIXED_STRING(rec->path),
		.image = module->image,
	};
}

void records_free(struct records *records)
{
	vec_for_each(rec, records)
		free(*rec);
	vec_free(records);
}

void process_add(struct process *process, struct avio_rec *rec)
{
	const struct avio_rec_process *about = (const void *)rec;
	const struct avio_rec_thread *thread = (const void *)rec;
	const struct avio_rec_site *site = (const void *)rec;
	const struct avio_rec_side *side = (const void *)rec;

	switch (rec->type) {
	case AVIO_REC_PROCESS:
		process->pid = about->pid;
		process->comm = FIXED_STRING(about->comm);
		process->ended = about->ended;
		process->stack_start = about->stack_start;
		process->end = about->end;
		free(rec);
		return;
	case AVIO_REC_MODULE:
		add_module(process, (const void *)rec);
		free(rec);
		return;
	case AVIO_REC_THREAD:
		*map_slot(&process->threads, &thread->tid, sizeof(thread->tid)) = rec;
		break;
	case AVIO_REC_SITE:
		*map_slot(&process->sites, (uint64_t[]){ site->ip, site->module }, 16) = rec;
		break;
	case AVIO_REC_SIDE:
		*map_slot(&process->sides, (uint32_t[]){ side->finding, side->side }, 8) = rec;
		break;
	default:
		break;
	}
	*vec_push(&process->records) = rec;
}

void process_free(struct process *process)
{
	vec_free(&process->modules);
	records_free(&process->records);
	map_free(&process->sites, NULL);
	map_free(&process->threads, NULL);
	map_free(&process->sides, NULL);
	free(process);
}

const struct module *process_module(const struct process *process, uint32_t id)
{
	vec_for_each(module, &process->modules) {
		if (module->id == id)
			return module;
	}
	return NULL;
}

uint64_t module_bias(const struct module *module)
{
	return module->start - image_address(module->image, module->offset);
}

/* Of the modules that have held an address, the first that was still there at the time. */
static const struct module *module_at(const struct process *process, uint64_t addr,
				      uint64_t time_ns, bool data)
{
	const struct module *best = NULL;

	vec_for_each(module, &process->modules) {
		if (module->unmapped_ns && module->unmapped_ns < time_ns)
			continue;
		if (data ? !image_holds(module->image, addr - module_bias(module)) :
			   addr < module->start || addr >= module->end)
			continue;
		/* Less one, "still mapped" is the latest time of all. */
		if (!best || module->unmapped_ns - 1 < best->unmapped_ns - 1)
			best = module;
	}
	return best;
}

const struct module *process_code_at(const struct process *process, uint64_t addr, uint64_t time_ns)
{
	return module_at(process, addr, time_ns, false);
}

const struct module *process_data_at(const struct process *process, uint64_t addr, uint64_t time_ns)
{
	return module_at(process, addr, time_ns, true);
}

const struct avio_rec_site *process_site(const struct process *process, uint32_t module,
					 uint64_t ip)
{
	return map_get(&process->sites, (uint64_t[]){ ip, module }, 16);
}

const struct avio_rec_side *process_side(const struct process *process, uint32_t finding,
					 uint32_t side)
{
	return map_get(&process->sides, (uint32_t[]){ finding, side }, 8);
}

const char *process_thread_name(const struct process *process, uint32_t tid)
{
	const struct avio_rec_thread *thread = map_get(&process->threads, &tid, sizeof(tid));

	return thread && thread->comm[0] ? FIXED_STRING(thread->comm) : NULL;
}

const struct avio_stack *finding_stack(const struct avio_rec_finding *finding, enum avio_role role)
{
	const size_t end =
		offsetof(struct avio_rec_finding, stack) + (role + 1) * sizeof(struct avio_stack);

	return finding->rec.size >= end && finding->stack[role].size ? &finding->stack[role] : NULL;
}
