// SPDX-License-Identifier: GPL-2.0
/* Words the verdicts on races and cycles. */
#include "aims_print.h"

#include "diagnosis.h"
#include "lib/text.h"
#include "report/json.h"

const char *const verdict_names[NR_VERDICTS] = { "untried", "confirmed", "harmless", "unreachable",
						 "unseen" };

struct json_object *place_json(const struct frame *frame)
{
	static const struct field fields[] = {
		FIELD("function", STRING, frame, function),
		FIELD("file", BASE_NAME, frame, path),
		FIELD("line", U32, frame, line),
		FIELD("module", STRING, frame, module),
		FIELD("offset", HEX, frame, offset),
		{ 0 },
	};

	return schema_write(NULL, fields, frame);
}

void json_add_text(struct json_object *object, const char *key, const char *text)
{
	json_object_object_add(object, key, text ? json_object_new_string(text_utf8(text)) : NULL);
}

static const struct spot *first_unseen(const struct aim *aim)
{
	for (unsigned int i = 0; i < aim->nr_spots && !aim->met; i++) {
		if (!aim->spots[i].has_run)
			return &aim->spots[i];
	}
	return NULL;
}

enum verdict aim_verdict(const struct aim *aim, bool is_complete)
{
	if (aim->met)
		return VERDICT_CONFIRMED;
	if (!aim->is_settled || (!is_complete && aim->obstacle == OBSTACLE_NO_PARTNER))
		return VERDICT_UNTRIED;
	return first_unseen(aim) ? VERDICT_UNSEEN : VERDICT_UNREACHABLE;
}

static void print_title(FILE *out, const struct aim *aim)
{
	if (!aim->is_cycle) {
		fprintf(out, "race on %s: %s and %s", text_safe(aim->variable),
			text_safe(aim->spots[0].line), text_safe(aim->spots[1].line));
		return;
	}
	fputs("cycle of locks", out);
	for (const struct spot *spot = aim->spots; spot < aim->spots + aim->nr_spots; spot++)
		fprintf(out, "%s %s at %s", spot == aim->spots ? ":" : ",",
			text_safe(spot->lock ? spot->lock : "a lock"), text_safe(spot->line));
}

static void print_meeting(FILE *out, const struct aim *aim)
{
	const char *first = text_safe(aim->spots[aim->first].line);

	if (aim->is_cycle)
		fputs("; each thread waited for the next", out);
	else if (aim->was_cut_off)
		fprintf(out, " were both about to run, and %s went first", first);
	else if (aim->in_both_orders && !aim->failure.kind)
		fputs(" ran back to back, in both orders", out);
	else if (aim->spots[0].line == aim->spots[1].line)
		fprintf(out, " ran back to back%s", aim->failure.kind ? "" : ", in one order");
	else
		fprintf(out, " ran back to back, with %s first", first);
	fprintf(out, "; the program %s",
		aim->failure.kind ? failure_summary(&aim->failure) : "passed");
}

static const char *why_unreachable(const struct aim *aim)
{
	switch (aim->obstacle) {
	case OBSTACLE_NO_PARTNER:
		return aim->is_cycle ? "no threads took locks in a cycle there" :
				       "no two threads used the same bytes there";
	case OBSTACLE_CREATION:
		return "creating or joining the threads orders them";
	case OBSTACLE_LOCK:
		return "the threads hold a lock in common";
	default:
		return "the threads could not be brought there at once";
	}
}

void aim_print(FILE *out, const struct aim *aim, enum verdict verdict)
{
	const struct spot *unseen = first_unseen(aim);

	if (verdict == VERDICT_UNTRIED)
		return;
	fprintf(out, "avio: %s: ", aim->met ? "confirmed" : unseen ? "not seen" : "not reachable");
	print_title(out, aim);
	if (aim->met)
		print_meeting(out, aim);
	else if (unseen)
		fprintf(out, "; %s did not run, or conflicted with no other thread",
			text_safe(unseen->line));
	else
		fprintf(out, "; %s", why_unreachable(aim));
	fputc('\n', out);
}

void aims_print_summary(FILE *out, const struct aims *aims, bool is_complete)
{
	size_t nr[2] = { 0 }, nr_met[2] = { 0 }, by_verdict[NR_VERDICTS] = { 0 };

	if (!aims->all.n)
		return;
	vec_for_each(aim, &aims->all) {
		nr[aim->is_cycle]++;
		nr_met[aim->is_cycle] += aim->met;
		by_verdict[aim_verdict(aim, is_complete)]++;
	}
	fputs("avio: confirmed ", out);
	if (nr[0])
		fprintf(out, "%zu of %s%s", nr_met[0], text_plural(nr[0], "race", "races"),
			nr[1] ? " and " : "");
	if (nr[1])
		fprintf(out, "%zu of %s of locks", nr_met[1],
			text_plural(nr[1], "cycle", "cycles"));
	if (by_verdict[VERDICT_UNSEEN])
		fprintf(out, "; %zu not seen", by_verdict[VERDICT_UNSEEN]);
	if (by_verdict[VERDICT_UNTRIED])
		fprintf(out, "; %zu not tried", by_verdict[VERDICT_UNTRIED]);
	fputc('\n', out);
}

static struct json_object *spot_json(const struct aim *aim, const struct spot *spot)
{
	struct json_object *object = place_json(&spot->at);

	if (aim->is_cycle)
		json_add_text(object, "lock", spot->lock);
	json_object_object_add(object, "seen", json_object_new_boolean(spot->has_run || aim->met));
	return object;
}

static struct json_object *aim_json(const struct aim *aim, enum verdict verdict)
{
	struct json_object *object = json_object_new_object(), *edges;

	json_add_text(object, "id", aim->id);
	json_add_text(object, "kind", aim->kind);
	json_add_text(object, "verdict", verdict_names[verdict]);
	json_object_object_add(object, "met", json_object_new_boolean(aim->met));
	json_object_object_add(object, "failed", json_object_new_boolean(aim->failure.kind));
	if (!aim->is_cycle) {
		json_object_object_add(object, "both_orders",
				       json_object_new_boolean(aim->in_both_orders));
		json_add_text(object, "variable", aim->variable);
		json_object_object_add(object, "r", spot_json(aim, &aim->spots[0]));
		json_object_object_add(object, "i", spot_json(aim, &aim->spots[1]));
		return object;
	}
	edges = json_object_new_array();
	for (unsigned int i = 0; i < aim->nr_spots; i++)
		json_object_array_add(edges, spot_json(aim, &aim->spots[i]));
	json_object_object_add(object, "edges", edges);
	return object;
}

struct json_object *aims_json(const struct aims *aims, bool cycles, bool is_complete)
{
	struct json_object *array = json_object_new_array();

	vec_for_each(aim, &aims->all) {
		if (aim->is_cycle == cycles)
			json_object_array_add(array, aim_json(aim, aim_verdict(aim, is_complete)));
	}
	return array;
}
