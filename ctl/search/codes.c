// SPDX-License-Identifier: GPL-2.0
/* From the scheduler's codes and addresses to files, lines, instructions and variables. */
#include <Zydis/Zydis.h>
#include <inttypes.h>
#include <string.h>

#include "lib/file.h"
#include "lib/text.h"
#include "report/describe.h"
#include "runner.h"
#include "shim/protocol.h"

#define MAX_FILE_BYTES (1UL << 31)

const struct module *codes_file(const struct runner *runner, uint32_t tag)
{
	return map_get(&runner->files, &tag, sizeof(tag));
}

static bool is_known(const struct runner *runner, uint64_t code)
{
	return !(code >> 32 & AVIO_TAG_MAIN) || codes_file(runner, code >> 32);
}

static bool knows_all(const struct runner *runner, const struct run *run)
{
	for (uint32_t i = 0; i < run->log.nr_touches; i++) {
		if (!is_known(runner, run->touches[i].code))
			return false;
	}
	for (uint32_t step = 1; step <= run_end(run); step++) {
		if (run_step(run, step)->kind == AVIO_STEP_JOIN &&
		    !is_known(runner, run_step(run, step)->before))
			return false;
	}
	return runner->process && is_known(runner, run->log.last_code);
}

void codes_learn(struct runner *runner, const struct run *run, bool again)
{
	struct session *session = &runner->session;

	if (!run->log.process || (!again && knows_all(runner, run)))
		return;
	session_scan_modules(session, run->log.process);
	if (!session->processes.n)
		return;
	if (runner->process)
		process_free(runner->process);
	runner->process = session->processes.v[--session->processes.n];
	vec_for_each(module, &runner->process->modules) {
		const uint32_t tag =
			module->is_main ? AVIO_TAG_MAIN : avio_library_tag(base_name(module->path));
		void **slot = map_slot(&runner->files, &tag, sizeof(tag));

		free(*slot);
		*slot = xcopy(module, sizeof(*module));
	}
}

void codes_forget(struct runner *runner)
{
	map_free(&runner->files, free);
	map_free(&runner->classes, NULL);
	map_free(&runner->lines, free);
	runner->files = runner->classes = runner->lines = (struct map){ 0 };
}

struct place codes_place(const struct runner *runner, uint64_t code)
{
	const struct module *module = codes_file(runner, code >> 32);

	return process_place(module,
			     module ? module->start - module->offset + (uint32_t)code : code);
}

bool codes_is_shim(const struct place *place)
{
	return place->module &&
	       starts_with(base_name(place->module->path), "memfd:" SHIM_FILE_NAME);
}

bool codes_is_in_header(const struct frame *frame)
{
	static const char *const headers[] = { "*.h", "*.hh", "*.hpp", NULL };

	return frame->path && matches_any(frame->path, headers);
}

size_t codes_unwind(const struct runner *runner, const struct avio_sched_snapshot *snapshot,
		    struct chain *chain)
{
	const struct avio_stack *stack = &snapshot->stack;
	const struct module *module =
		process_code_at(runner->process, stack->regs[RIP], snapshot->time_ns);
	const struct avio_finding_access access = { .ip = stack->regs[RIP],
						    .time_ns = snapshot->time_ns,
						    .sp = stack->regs[RSP],
						    .module = module ? module->id : 0 };
	size_t first = 0;

	unwind(runner->process, &access, stack, chain);
	while (first < chain->n && codes_is_shim(&chain->at[first]))
		first++;
	return first;
}

const char *codes_identity(const struct module *module)
{
	const char *identity = image_build_id(module->image);
	size_t size;
	char *data;

	if (identity || !module->image ||
	    file_read(internf("/proc/self/fd/%d", module->image->fd), MAX_FILE_BYTES, &data, &size))
		return identity ? identity : intern("unreadable");
	identity = internf("hash:%016" PRIx64, hash_bytes(data, size));
	free(data);
	return identity;
}

/* Returns whether the frame is the user's own. */
static bool frame_at(const struct runner *runner, uint64_t code, bool is_call, struct frame *frame)
{
	const struct place place = codes_place(runner, code);
	const struct frames *frames = place.image ? image_frames(place.image, place.addr) : NULL;

	*frame = (struct frame){ .module = place.module ? place.module->path : NULL,
				 .offset = place.addr };
	if (!frames)
		return false;
	*frame = frames->v[0];
	vec_for_each(inner, frames) {
		if (inner->system)
			continue;
		*frame = *inner;
		frame->source = source_line(place.image, inner->path, inner->line);
		/* A wrapper in a header says less about a call than its caller does. */
		if (!is_call || !codes_is_in_header(inner))
			break;
	}
	return !frame->system;
}

struct frame codes_step_frame(const struct runner *runner, const struct avio_sched_step *step)
{
	const uint64_t code = step_is_own(step) ? step->code : 0;
	const uint64_t caller = avio_step_is_call(step) ? step->code : step->caller;
	struct frame own = { 0 }, calling = { 0 };

	if (code && frame_at(runner, code, false, &own))
		return own;
	return caller && (frame_at(runner, caller, true, &calling) || !code) ? calling : own;
}

const char *codes_line(const struct runner *runner, uint64_t code)
{
	struct frame frame;

	return frame_at(runner, code, false, &frame) ? frame_location(&frame) : NULL;
}

const char *codes_instruction(const struct runner *runner, uint64_t code)
{
	const struct place place = codes_place(runner, code);
	ZydisDisassembledInstruction insn;
	size_t size = 0;
	const unsigned char *bytes = image_bytes(place.image, place.addr, &size);

	if (!bytes || !ZYAN_SUCCESS(ZydisDisassembleIntel(ZYDIS_MACHINE_MODE_LONG_64, place.addr,
							  bytes, size, &insn)))
		return NULL;
	for (char *at = insn.text; (at = strstr(at, "0x0"));) {
		at += 2;
		while (at[0] == '0' && at[1] && strchr("0123456789ABCDEF", at[1]))
			memmove(at, at + 1, strlen(at));
	}
	return intern(insn.text);
}

/* Libraries come and go at one address. Without a time, only the step's own file can be trusted. */
static const struct module *owner_of(const struct process *process, uint64_t addr, uint64_t time_ns,
				     const struct module *own)
{
	const struct module *first = process_data_at(process, addr, time_ns);

	if (own && image_holds(own->image, addr - module_bias(own)))
		return own;
	if (time_ns || !first || !first->unmapped_ns)
		return first;
	return process_data_at(process, addr, first->unmapped_ns + 1) ? NULL : first;
}

const char *codes_variable(const struct runner *runner, const struct avio_sched_step *step,
			   uint64_t time_ns)
{
	const struct place hint = codes_place(runner, step->code ? step->code : step->caller);
	const struct module *module =
		runner->process ? owner_of(runner->process, step->addr[0], time_ns, hint.module) :
				  NULL;

	if (!module)
		return NULL;
	return image_variable_at(module->image, step->addr[0] - module_bias(module), step->size[0],
				 hint.image == module->image ? hint.addr : 0);
}
