// SPDX-License-Identifier: GPL-2.0
/* From the scheduler's codes and addresses to files, lines, instructions and variables. */
#include <Zydis/Zydis.h>
#include <inttypes.h>
#include <string.h>

#include "lib/file.h"
#include "lib/text.h"
#include "runner.h"

#define MAX_FILE_BYTES (1UL << 31)

/* Without their leading underscores. */
static const char *const sync_functions[] = {
	"pthread_mutex_*", "pthread_cond_*",	"pthread_rwlock_*",
	"pthread_spin_*",  "pthread_barrier_*", "pthread_once*",
	"sem_*",	   "new_sem_*",		"mtx_*",
	"cnd_*",	   "call_once",		NULL,
};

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

static struct place place_of(const struct runner *runner, uint64_t code)
{
	const struct module *module = codes_file(runner, code >> 32);

	return process_place(module,
			     module ? module->start - module->offset + (uint32_t)code : code);
}

enum code_class codes_classify(struct machine *machine, uint64_t code)
{
	const struct place place = place_of((const struct runner *)machine, code);
	const struct code *what = runtime_code(&place);
	const char *name = what->name ? what->name + strspn(what->name, "_") : "";

	if (image_kind(place.image) == IMAGE_LOADER)
		return CLASS_LOADER;
	if (what->kind == CODE_USER || what->kind == CODE_ON_DATA)
		return CLASS_PROGRAM;
	if (!strcmp(name, "pthread_mutex_lock"))
		return CLASS_LOCK;
	return matches_any(name, sync_functions) ? CLASS_SYNC : CLASS_QUIET;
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
	static const char *const headers[] = { "*.h", "*.hh", "*.hpp", NULL };
	const struct place place = place_of(runner, code);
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
		if (!is_call || !inner->path || !matches_any(inner->path, headers))
			break;
	}
	return !frame->system;
}

struct frame codes_frame(const struct runner *runner, uint64_t code, uint64_t caller)
{
	struct frame own = { 0 }, calling = { 0 };

	if (code && frame_at(runner, code, false, &own))
		return own;
	return caller && (frame_at(runner, caller, true, &calling) || !code) ? calling : own;
}

const char *codes_instruction(const struct runner *runner, uint64_t code)
{
	const struct place place = place_of(runner, code);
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

const char *codes_variable(const struct runner *runner, uint64_t addr, uint32_t size, uint64_t code)
{
	const struct module *module =
		runner->process ? process_data_at(runner->process, addr, 0) : NULL;
	const struct place hint = place_of(runner, code);
	const char *name = NULL;

	if (module)
		name = image_variable_at(module->image, addr - module_bias(module), size,
					 hint.image == module->image ? hint.addr : 0);
	return name ? name : internf("%#" PRIx64, addr);
}
