// SPDX-License-Identifier: GPL-2.0
/* The table is runtimes.txt and then the user's files. Of the rows that match, the last counts. */
#include <fnmatch.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "avio.h"
#include "lib/embed.h"
#include "lib/encoding.h"
#include "lib/error.h"
#include "lib/file.h"
#include "lib/text.h"
#include "runtimes.h"

EMBED(built_in_runtimes, "ctl/binary/runtimes.txt");

enum subject { LIBRARY, FUNCTION, SOURCE, VARIABLE, TEXT, NR_SUBJECTS };

struct key {
	const char *name;
	enum subject subject;
	enum owner owner;
	enum duty duty; /* DUTY_UNKNOWN: it gives the owner, or one of these */
	bool is_searched, waits_for_zero, is_atomic;
};

static const struct key keys[] = {
	{ "own-library", LIBRARY, .owner = OWNER_RUNTIME },
	{ "own-function", FUNCTION, .owner = OWNER_RUNTIME },
	{ "own-source", SOURCE, .owner = OWNER_RUNTIME },
	{ "own-variable", VARIABLE, .owner = OWNER_RUNTIME },
	{ "helper-library", LIBRARY, .owner = OWNER_HELPER },
	{ "helper-function", FUNCTION, .owner = OWNER_HELPER },
	{ "helper-source", SOURCE, .owner = OWNER_HELPER },
	{ "user-library", LIBRARY, .owner = OWNER_USER },
	{ "user-function", FUNCTION, .owner = OWNER_USER },
	{ "user-source", SOURCE, .owner = OWNER_USER },
	{ "plain", FUNCTION, .duty = DUTY_PLAIN },
	{ "lock", FUNCTION, .duty = DUTY_LOCK },
	{ "read-lock", FUNCTION, .duty = DUTY_READ_LOCK },
	{ "try-lock", FUNCTION, .duty = DUTY_TRY_LOCK },
	{ "unlock", FUNCTION, .duty = DUTY_UNLOCK },
	{ "global-lock", FUNCTION, .duty = DUTY_GLOBAL_LOCK },
	{ "global-unlock", FUNCTION, .duty = DUTY_GLOBAL_UNLOCK },
	{ "wait", FUNCTION, .duty = DUTY_WAIT },
	{ "wait-unlocked", FUNCTION, .duty = DUTY_WAIT_UNLOCKED },
	{ "idle", FUNCTION, .duty = DUTY_IDLE },
	{ "join", FUNCTION, .duty = DUTY_JOIN },
	{ "switch", FUNCTION, .duty = DUTY_SWITCH },
	{ "wake", FUNCTION, .duty = DUTY_WAKE },
	{ "allocate", FUNCTION, .duty = DUTY_ALLOCATE },
	{ "free", FUNCTION, .duty = DUTY_FREE },
	{ "fatal", FUNCTION, .duty = DUTY_FATAL },
	{ "searched", FUNCTION, .is_searched = true },
	{ "word-lock", FUNCTION, .is_searched = true, .waits_for_zero = true },
	{ "atomic-function", FUNCTION, .is_atomic = true },
	{ "atomic-source", SOURCE, .is_atomic = true },
	{ "atomic-text", TEXT, .is_atomic = true },
};

struct row {
	const struct key *key;
	const struct runtime *runtime;
	const char *pattern;
	size_t literal; /* how much of its start has no wildcard */
};

/* Its strings are its own, as it outlasts intern_reset(). */
static struct {
	VEC(struct row) rows;
	VEC(struct runtime *) runtimes;
	struct map answers[NR_SUBJECTS];
	bool has_built_in;
} table;

static const char *add_rows(const struct key *key, const struct runtime *runtime, char *patterns)
{
	for (const char *word; (word = strsep(&patterns, " \t"));) {
		if (key->subject == LIBRARY && strpbrk(word, "/*?"))
			return "give the start of a library's file name, such as libmine.so, with no folder or wildcard";
		if (*word)
			*vec_push(&table.rows) = (struct row){ key, runtime, xasprintf("%s", word),
							       strcspn(word, "*?[\\") };
	}
	return NULL;
}

static const char *parse_line(struct runtime **runtime, char *line)
{
	char *value;
	const char *name, *why = split_rule(line, &name, &value);

	if (why || !name)
		return why;
	if (!value)
		return internf("'%.60s' is not key: value; write, for one, lock: my_lock", name);
	if (!*value)
		return internf("'%.60s' has no value", name);
	if (!strcasecmp(name, "runtime")) {
		*runtime =
			xcopy(&(struct runtime){ xasprintf("%s", value), NULL }, sizeof(**runtime));
		*vec_push(&table.runtimes) = *runtime;
		return NULL;
	}
	if (!*runtime)
		return "name the runtime first, as in runtime: my library";
	if (!strcasecmp(name, "note")) {
		free((void *)(*runtime)->note);
		(*runtime)->note = xasprintf("%s", value);
		return NULL;
	}
	for (size_t i = 0; i < ARRAY_SIZE(keys); i++) {
		if (!strcasecmp(name, keys[i].name))
			return add_rows(&keys[i], *runtime, value);
	}
	return internf("'%.60s' is no key; runtimes.md in avio's manual lists them", name);
}

static const char *parse(const char *data, size_t size)
{
	char *text = decode_text(data, size), *rest = text;
	struct runtime *runtime = NULL;
	const char *why = NULL;

	for (uint32_t nr = 1; !why && rest; nr++) {
		why = parse_line(&runtime, strsep(&rest, "\n"));
		if (why)
			why = internf("line %u: %s", nr, why);
	}
	free(text);
	for (int subject = 0; subject < NR_SUBJECTS; subject++)
		map_free(&table.answers[subject], free);
	return why;
}

static void need_built_in(void)
{
	const char *why =
		table.has_built_in ? NULL : parse(built_in_runtimes, strlen(built_in_runtimes));

	if (why)
		die("the built-in table of runtimes is damaged: %s; build avioctl again", why);
	table.has_built_in = true;
}

static bool row_matches(const struct row *row, enum subject subject, const char *name)
{
	return row->key->subject == subject && !strncmp(name, row->pattern, row->literal) &&
	       (subject == LIBRARY || !fnmatch(row->pattern, name, 0));
}

/* A library's internal name for a function is often the public one behind underscores. */
static bool row_applies(const struct row *row, enum subject subject, const char *name)
{
	return row_matches(row, subject, name) ||
	       (subject == FUNCTION && *name == '_' &&
		row_matches(row, subject, name + strspn(name, "_")));
}

static struct entry look_up(enum subject subject, const char *name)
{
	struct entry entry = { 0 };
	void **slot;

	need_built_in();
	slot = map_slot(&table.answers[subject], name, strlen(name));
	if (*slot)
		return *(const struct entry *)*slot;
	vec_for_each(row, &table.rows) {
		if (!row_applies(row, subject, name))
			continue;
		entry.is_searched |= row->key->is_searched;
		entry.waits_for_zero |= row->key->waits_for_zero;
		entry.is_atomic |= row->key->is_atomic;
		if (row->key->is_searched || row->key->is_atomic)
			continue;
		entry.runtime = row->runtime;
		if (row->key->duty)
			entry.duty = row->key->duty;
		else
			entry.owner = row->key->owner;
	}
	entry.is_searched |= entry.duty >= DUTY_LOCK && entry.duty <= DUTY_WAIT_UNLOCKED;
	*slot = xcopy(&entry, sizeof(entry));
	return entry;
}

struct entry runtimes_library(const char *path)
{
	return look_up(LIBRARY, path ? base_name(path) : "");
}

struct entry runtimes_function(const char *name)
{
	return look_up(FUNCTION, name ? name : "");
}

struct entry runtimes_source(const char *path)
{
	return look_up(SOURCE, path ? path : "");
}

struct entry runtimes_variable(const char *name)
{
	return look_up(VARIABLE, name ? name : "");
}

struct entry runtimes_text(const char *line)
{
	return look_up(TEXT, line ? line : "");
}

const char *runtimes_library_names(void)
{
	const char *names = "";

	need_built_in();
	vec_for_each(row, &table.rows) {
		if (row->key->subject == LIBRARY &&
		    runtimes_library(row->pattern).owner == OWNER_RUNTIME)
			names = internf("%s%s/", names, row->pattern);
	}
	return names;
}

const char *runtimes_parse(const char *data, size_t size)
{
	const char *why;

	need_built_in();
	why = parse(data, size);
	if (!why && strlen(runtimes_library_names()) > AVIO_MAX_RUNTIME_BYTES)
		return "the names of all own-library lines are over 2 KiB; give fewer, or shorter starts";
	return why;
}

const char *runtimes_load(const char *path)
{
	size_t size;
	char *data;
	const char *why = file_read(path, RUNTIMES_MAX_BYTES, &data, &size);

	if (why)
		return why;
	why = runtimes_parse(data, size);
	free(data);
	return why;
}
