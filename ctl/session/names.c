// SPDX-License-Identifier: GPL-2.0
/* Resolves the user's names in each process, as its modules appear. */
#include <ctype.h>
#include <stdlib.h>
#include <string.h>

#include "binary/symbols.h"
#include "lib/error.h"
#include "lib/text.h"
#include "names.h"

#define DEFAULT_BYTES 8

struct name {
	const char *option, *text;
	const char *expression; /* NULL for an address */
	uint64_t addr, size; /* a size of 0 is the variable's own */
	uint32_t group;
	bool resolved;
	const char *problem;
};

struct watch {
	VEC(struct name) names;
};

static void parse(struct name *name)
{
	const char *text = name->text, *colon = strrchr(text, ':');

	/* "::" belongs to a C++ name. */
	if (colon && (colon == text || colon[-1] != ':')) {
		if (!parse_u64(colon + 1, &name->size) || !name->size)
			die("%s '%s': give a number of bytes after the colon", name->option, text);
		text = internf("%.*s", (int)(colon - text), text);
	}
	if (strstr(text, "->") || *text == '*')
		die("%s '%s': avio cannot follow a pointer; give the address instead", name->option,
		    name->text);
	if (isalpha((unsigned char)*text) || *text == '_' || *text & 0x80) {
		name->expression = text;
		return;
	}
	if (!name->size)
		name->size = DEFAULT_BYTES;
	if (!parse_u64(text, &name->addr) || name->addr + name->size < name->addr)
		die("%s '%s': give a variable's name, or an address such as 0x404040:4",
		    name->option, name->text);
}

static void resolve(struct name *name, const struct process *process, size_t first,
		    struct ranges *ranges)
{
	if (!name->expression && !first)
		*vec_push(ranges) = (struct avio_range){ .addr = name->addr };
	for (size_t m = first; name->expression && m < process->modules.n; m++) {
		const struct module *module = &process->modules.v[m];
		const size_t known = ranges->n;
		const char *why;

		if (module->unmapped_ns && !process->ended)
			continue;
		why = image_find_variable(module->image, name->expression, ranges);
		if (why)
			name->problem = why;
		for (size_t i = known; i < ranges->n; i++)
			ranges->v[i].addr += module_bias(module);
	}
	vec_for_each(range, ranges) {
		range->group = name->group;
		if (name->size)
			range->size = name->size;
	}
}

static void on_modules(struct session *session, struct process *process, size_t first, void *arg)
{
	const struct watch *watch = arg;

	vec_for_each(name, &watch->names) {
		struct ranges ranges = { 0 };

		if (!process->ended)
			resolve(name, process, first, &ranges);
		if (!ranges.n)
			continue;
		if (link_call(&session->link, AVIO_CMD_WATCH,
			      ATTRS(SESSION_ATTR(session), ATTR_U32(AVIO_A_PROCESS, process->id),
				    ATTR(AVIO_A_RANGES, ranges.v, ranges.n * sizeof(*ranges.v))),
			      NULL, NULL))
			name->problem = session->link.error;
		else
			name->resolved = true;
		vec_free(&ranges);
	}
}

static const char *complaint(const struct name *name)
{
	return internf(
		"%s '%s': %s", name->option, name->text,
		name->problem ?
			name->problem :
			"no global variable has this name; check it with nm, or give an address");
}

const char *names_find(const struct process *process, const char *option, const char *text,
		       struct ranges *ranges)
{
	struct name name = { .option = option, .text = text };

	parse(&name);
	resolve(&name, process, 0, ranges);
	return ranges->n ? NULL : complaint(&name);
}

static void on_attached(struct session *session, void *arg)
{
	const struct watch *watch = arg;

	vec_for_each(name, &watch->names) {
		if (name->resolved || session->launch)
			continue;
		/* Nobody will be there to try again, or trying again cannot help. */
		if ((session->config.flags & AVIO_F_BACKGROUND && !session->selection) ||
		    name->problem) {
			session_release(session);
			die("%s", complaint(name));
		}
		warn("%s '%s' is not in %s yet; waiting for %s that has it", name->option,
		     name->text, session->selection ? "any process" : "the process",
		     session->selection ? "one" : "a library");
	}
}

static void on_report(struct session *session, struct report *report, void *arg)
{
	const struct watch *watch = arg;

	vec_for_each(name, &watch->names) {
		if (!name->resolved && (report->coverage.threads || name->problem))
			report_note(report, "never observed %s", complaint(name));
		else if (!name->resolved)
			report_note(report, "never observed %s '%s'", name->option, name->text);
	}
}

static void free_watch(struct session *session, void *arg)
{
	struct watch *watch = arg;

	vec_free(&watch->names);
	free(watch);
}

static const struct session_hooks hooks = {
	.attached = on_attached,
	.modules = on_modules,
	.report = on_report,
	.close = free_watch,
};

void names_add(struct session *session, const char *option, const char *text, uint32_t group)
{
	struct watch *watch = NULL;
	struct name *name;

	vec_for_each(hook, &session->hooks) {
		if (hook->hooks == &hooks)
			watch = hook->arg;
	}
	if (!watch) {
		watch = xalloc(sizeof(*watch));
		session_hook(session, &hooks, watch);
	}
	if (watch->names.n == AVIO_MAX_RANGES)
		die("%s: at most %d variables can be named; name a structure that holds them",
		    option, AVIO_MAX_RANGES);
	name = vec_push(&watch->names);
	*name = (struct name){ .option = option, .text = text, .group = group };
	parse(name);
}

void names_setup(struct session *session)
{
	vec_for_each(text, &session->options->watch) {
		session->config.flags |= AVIO_F_NAMED_ONLY;
		names_add(session, "--watch", *text, 0);
	}
}
