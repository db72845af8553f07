// SPDX-License-Identifier: GPL-2.0
/* A verdict is kept by build id and offset, so it holds for one build only. */
#include <errno.h>
#include <stdlib.h>
#include <unistd.h>

#include "binary/symbols.h"
#include "lib/error.h"
#include "lib/file.h"
#include "survey.h"

/* What fits in a netlink attribute. */
#define BYTES_PER_CALL 32768

void session_focus(struct session *session, const struct process *process, enum avio_attr type,
		   const void *array, size_t n, size_t size)
{
	const size_t most = BYTES_PER_CALL / size;

	for (size_t done = 0; done < n; done += most) {
		if (link_call(&session->link, AVIO_CMD_FOCUS,
			      ATTRS(SESSION_ATTR(session), ATTR_U32(AVIO_A_PROCESS, process->id),
				    ATTR(type, (const char *)array + done * size,
					 (n - done < most ? n - done : most) * size)),
			      NULL, NULL))
			return;
	}
}

static void read_profile(struct profile *profile, const char *path)
{
	const char *why =
		access(path, F_OK) && errno == ENOENT ? NULL : profile_load(profile, path);

	if (why)
		die("--survey '%s': %s; it is left as it is, so remove it or name another", path,
		    why);
}

void survey_load(struct survey *survey, const char *path)
{
	char *folder = path && *path != '/' ? getcwd(NULL, 0) : NULL;

	survey->path = folder ? internf("%s/%s", folder, path) : path;
	free(folder);
	if (path)
		read_profile(&survey->known, survey->path);
}

/* The file is read again, as training or another attach may have added to it meanwhile. */
void survey_save(struct survey *survey, struct session *session)
{
	const char *why;

	if (!survey->path)
		return;
	profile_free(&survey->known);
	read_profile(&survey->known, survey->path);
	profile_merge(&survey->known, &survey->fresh);
	why = file_write(survey->path, profile_print, &survey->known);
	if (why)
		*vec_push(&session->notes) =
			internf("the survey was not saved in %s: %s", survey->path, why);
}

void survey_resume(const struct survey *survey, struct session *session,
		   const struct process *process, size_t first)
{
	VEC(struct avio_verdict) dismissed = { 0 };
	struct addresses probes = { 0 };
	struct map by_id = { 0 };

	vec_for_each(module, &process->modules) {
		const char *id = module->unmapped_ns ? NULL : image_build_id(module->image);

		*map_slot(&by_id, &id, sizeof(id)) = id ? module : NULL;
	}
	vec_for_each(pair, &survey->known.surveyed) {
		const struct module *p = map_get(&by_id, &pair->p.build_id, sizeof(char *));
		const struct module *i = map_get(&by_id, &pair->i.build_id, sizeof(char *));

		if (!p || !i || (p > i ? p : i) < process->modules.v + first)
			continue;
		if (pair->is_window)
			*vec_push(&probes) = pair->p.offset + module_bias(p);
		else
			*vec_push(&dismissed) =
				(struct avio_verdict){ .p_ip = pair->p.offset + module_bias(p),
						       .i_ip = pair->i.offset + module_bias(i) };
	}
	session_focus(session, process, AVIO_A_VERDICTS, dismissed.v, dismissed.n,
		      sizeof(*dismissed.v));
	session_focus(session, process, AVIO_A_PROBES, probes.v, probes.n, sizeof(*probes.v));
	map_free(&by_id, NULL);
	vec_free(&dismissed);
	vec_free(&probes);
}

static struct profile_code code_at(const struct process *process, uint64_t ip)
{
	const struct place place = process_place(process_code_at(process, ip, UINT64_MAX), ip);

	return (struct profile_code){ .build_id = image_build_id(place.image),
				      .offset = place.addr };
}

void survey_note(struct survey *survey, const struct process *process,
		 const struct avio_verdict *verdict)
{
	struct surveyed pair = { .is_window = verdict->weight };

	if (!survey->path)
		return;
	pair.p = code_at(process, verdict->p_ip);
	pair.i = code_at(process, verdict->i_ip);
	if (pair.p.build_id && pair.i.build_id)
		profile_add_surveyed(&survey->fresh, &pair);
}

void survey_free(struct survey *survey)
{
	profile_free(&survey->known);
	profile_free(&survey->fresh);
}
