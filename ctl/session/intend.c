// SPDX-License-Identifier: GPL-2.0
/* Loading a profile into the module, as rules on the addresses of each process. */
#include <stdlib.h>
#include <string.h>

#include "binary/symbols.h"
#include "intend.h"
#include "judge/profile.h"
#include "lib/error.h"
#include "lib/text.h"
#include "session.h"

/* What fits in a netlink attribute. */
#define RULES_PER_CALL 2048

struct loader {
	struct profile *profile;
	struct map tried; /* build ids that were new to the profile */
	VEC(const char *) notes;
	const char *problem;
	bool used; /* it knows some of the code */
};

struct rules {
	struct avio_rule *v;
	size_t n, cap;
};

const char *session_intend(struct session *session, const struct process *process,
			   const struct avio_rule *rules, size_t n)
{
	for (size_t done = 0; done < n; done += RULES_PER_CALL) {
		const size_t part = n - done < RULES_PER_CALL ? n - done : RULES_PER_CALL;

		if (link_call(&session->link, AVIO_CMD_INTEND,
			      ATTRS(SESSION_ATTR(session), ATTR_U32(AVIO_A_PROCESS, process->id),
				    ATTR(AVIO_A_RULES, rules + done, part * sizeof(*rules))),
			      NULL, NULL))
			return session->link.error;
	}
	return NULL;
}

static const struct module *module_of(const struct process *process, const char *build_id)
{
	vec_for_each(module, &process->modules) {
		if (!module->unmapped_ns && image_build_id(module->image) == build_id)
			return module;
	}
	return NULL;
}

/* A rule is made when the later of its two modules appears. */
static void add_rules(struct rules *rules, const struct profile *profile,
		      const struct profile_pair *pair, const struct process *process, size_t first)
{
	vec_for_each(i, &profile->sites.v[pair->i - 1].codes) {
		const struct module *to = i->interleaved ? module_of(process, i->build_id) : NULL;

		vec_for_each(p, &profile->sites.v[pair->p - 1].codes) {
			const struct module *from = to ? module_of(process, p->build_id) : NULL;

			if (from && (from > to ? from : to) >= process->modules.v + first)
				*vec_push(rules) = (struct avio_rule){
					.p_ip = p->offset + module_bias(from),
					.i_ip = i->offset + module_bias(to),
					.cases = 1U << pair->code,
				};
		}
	}
}

static bool knows_name(const struct profile *profile, const char *path)
{
	vec_for_each(build, &profile->builds) {
		if (!strcmp(build->module, base_name(path)))
			return true;
	}
	return false;
}

static void meet(struct loader *loader, const struct module *module)
{
	const char *id = image_build_id(module->image), *note;
	void **tried;

	if (!id || profile_build(loader->profile, id)) {
		loader->used |= !!id;
		return;
	}
	tried = map_slot(&loader->tried, &id, sizeof(id));
	/* Looking into a library can mean fetching its debug file. */
	if (*tried || !(module->is_main || knows_name(loader->profile, module->path)))
		return;
	*tried = loader;
	note = profile_carry_over(loader->profile, module->image);
	if (note)
		*vec_push(&loader->notes) = note;
}

static void on_modules(struct session *session, struct process *process, size_t first, void *arg)
{
	struct loader *loader = arg;
	const struct profile *profile = loader->profile;
	struct rules rules = { 0 };
	const char *why;

	for (size_t i = first; i < process->modules.n; i++)
		meet(loader, &process->modules.v[i]);
	vec_for_each(pair, &profile->pairs) {
		if (pair->p && !strcmp(pair->kind, "atomicity") && profile_intends(profile, pair))
			add_rules(&rules, profile, pair, process, first);
	}
	why = process->ended ? NULL : session_intend(session, process, rules.v, rules.n);
	if (why)
		loader->problem = why;
	vec_free(&rules);
}

static void on_attached(struct session *session, void *arg)
{
	struct loader *loader = arg;

	/* No report will come from this avioctl. */
	if (session->config.flags & AVIO_F_BACKGROUND) {
		vec_for_each(note, &loader->notes)
			warn("%s", *note);
	}
}

static void on_report(struct session *session, struct report *report, void *arg)
{
	const struct loader *loader = arg;

	vec_for_each(note, &loader->notes)
		report_note(report, "%s", *note);
	if (loader->problem)
		report_note(report, "part of the profile was applied only to the report: %s",
			    loader->problem);
	if (!loader->used && !loader->notes.n && loader->profile->runs && report->coverage.threads)
		report_note(report,
			    "the profile knows none of this code; train it on this program");
}

static void free_loader(struct session *session, void *arg)
{
	struct loader *loader = arg;

	map_free(&loader->tried, NULL);
	vec_free(&loader->notes);
	free(loader);
}

void profile_attach(struct session *session, struct profile *profile)
{
	static const struct session_hooks hooks = {
		.attached = on_attached,
		.modules = on_modules,
		.report = on_report,
		.close = free_loader,
	};

	session_hook(session, &hooks,
		     xcopy(&(struct loader){ .profile = profile }, sizeof(struct loader)));
}

void profile_setup(struct session *session)
{
	if (session->options->profile)
		profile_attach(session, session->options->profile);
}
