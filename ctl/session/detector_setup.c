// SPDX-License-Identifier: GPL-2.0
/* Gives a session the detectors and groups of --detect, --pattern and --group. */
#include <stdlib.h>
#include <string.h>

#include "lib/error.h"
#include "lib/text.h"
#include "names.h"
#include "pattern/pattern.h"

#define MAX_GROUP_TEXT 1024

/* It lasts as long as the session. */
struct choice {
	struct detectors detectors;
	char *packed_labels;
};

/* Returns its label. */
static const char *add_group(struct session *session, const char *text, uint32_t group)
{
	const char *label = NULL;
	struct map members = { 0 };

	if (strlen(text) > MAX_GROUP_TEXT)
		die("--group: the list is longer than %d bytes; name a structure that holds several members",
		    MAX_GROUP_TEXT);
	for (const char *list = text; list;) {
		const char *member = list_next(&list);
		void **slot = map_slot(&members, member, strlen(member));

		if (!*member || *slot)
			die("--group '%s': name each variable once, with commas between", text);
		*slot = &members;
		names_add(session, "--group", member, group);
		label = label ? internf("%s,%s", label, member) : member;
	}
	if (members.n < 2)
		die("--group '%s': name two variables or more, as in --group text,length", text);
	map_free(&members, NULL);
	return label;
}

static void free_choice(struct session *session, void *arg)
{
	free(((struct choice *)arg)->packed_labels);
	free(arg);
}

static void add_groups(struct session *session, struct labels *labels)
{
	const struct options *options = session->options;

	if (options->groups.n > AVIO_MAX_GROUPS)
		die("at most %d groups can be given; leave some out", AVIO_MAX_GROUPS);
	if (options->groups.n && options->sources && !(options->sources & AVIO_SOURCE_PAGE))
		die("--group needs the page source; add it to --source");
	for (size_t i = 0; i < options->groups.n; i++)
		labels->group[i] = add_group(session, options->groups.v[i], i + 1);
}

/* The module keeps the selection with the labels, for 'status' and a later 'report'. */
static char *pack(const struct session *session, size_t *size)
{
	char *labels = labels_pack(session->labels, size), *both;
	size_t more;

	if (!session->selection)
		return labels;
	more = strlen(session->selection) + 1;
	both = xalloc(*size + more);
	memcpy(both, labels, *size);
	memcpy(both + *size, session->selection, more);
	*size += more;
	free(labels);
	return both;
}

void detector_setup(struct session *session)
{
	static const struct session_hooks hooks = { .close = free_choice };
	const struct options *options = session->options;
	struct choice *choice = xalloc(sizeof(*choice));
	struct detectors *detectors = &choice->detectors;
	size_t size;

	session_hook(session, &hooks, choice);
	vec_for_each(list, &options->detect)
		detectors_add_list(detectors, *list);
	vec_for_each(path, &options->patterns)
		detectors_add_file(detectors, *path);
	add_groups(session, &detectors->labels);
	session->labels = &detectors->labels;

	session->config.flags |= detectors->order;
	if ((detectors->nr_patterns || detectors->order) && !detectors->atomicity)
		session->config.flags |= AVIO_F_NO_ATOMICITY;
	if (detectors->nr_patterns)
		*vec_push(&session->attach_attrs) =
			ATTR(AVIO_A_PATTERNS, detectors->tables,
			     detectors->nr_patterns * sizeof(*detectors->tables));
	if (detectors->nr_patterns || options->groups.n || session->selection) {
		choice->packed_labels = pack(session, &size);
		*vec_push(&session->attach_attrs) =
			ATTR(AVIO_A_LABELS, choice->packed_labels, size);
	}
}
