// SPDX-License-Identifier: GPL-2.0
/* The wording of a finding, shared by all formats. */
#include <inttypes.h>
#include <string.h>

#include "report.h"
#include "text.h"

const char *frame_location(const struct frame *frame)
{
	if (frame->path && frame->line)
		return internf("%s:%u", base_name(frame->path), frame->line);
	if (frame->module)
		return internf("%s+%#" PRIx64, base_name(frame->module), frame->offset);
	return internf("%#" PRIx64, frame->offset);
}

const char *variable_title(const struct variable *variable)
{
	if (variable->name && variable->name != variable->storage)
		return variable->name;
	return internf("%s at %#" PRIx64 "%s", text_plural(variable->size, "byte", "bytes"),
		       variable->address,
		       !variable->storage ? "" : internf(" (%s)", variable->storage));
}

static bool is_atomicity(const struct finding *finding)
{
	return !strcmp(finding->kind, "atomicity");
}

const char *finding_title(const struct finding *finding)
{
	static const char *const harm[] = {
		[2] = "inconsistent reads",
		[3] = "overwritten write",
		[5] = "exposed intermediate value",
		[6] = "lost update",
		[7] = "mixed writes",
	};
	const char *variable = variable_title(&finding->variable);
	const uint32_t code = finding->code;

	if (!is_atomicity(finding))
		return internf("%s on %s", finding->kind, variable);
	return internf("atomicity violation: %s of %s (case %u)",
		       code < ARRAY_SIZE(harm) && harm[code] ? harm[code] : "interleaved use",
		       variable, code);
}

const char *finding_explanation(const struct finding *finding)
{
	const char *p = frame_location(&finding->access[AVIO_P].at);
	const char *r = frame_location(&finding->access[AVIO_R].at);
	const char *i = frame_location(&finding->access[AVIO_I].at);

	if (finding->message || !is_atomicity(finding))
		return finding->message;
	switch (finding->code) {
	case 2:
		return internf(
			"Another thread wrote between the reads at %s and %s, so they can disagree.",
			p, i);
	case 3:
		return internf(
			"The read at %s gets another thread's write, not the one made at %s.", i,
			p);
	case 5:
		return internf("The read at %s sees a value that stands only between %s and %s.", r,
			       p, i);
	case 6:
		return internf(
			"The write at %s rests on a value that another thread had already replaced.",
			i);
	case 7:
		return internf(
			"Another thread wrote between the writes at %s and %s, which leaves the group with some values from each.",
			p, i);
	default:
		return NULL;
	}
}

const char *finding_why_hidden(const struct finding *finding)
{
	static const char *const reasons[][2] = {
		{ "locked", "the last access is a locked read-modify-write" },
		{ "forced", "thread creation and join force this order" },
		{ "intended", "the profile says that it is intended" },
		{ "runtime", "it is inside the C library or the dynamic loader" },
	};

	for (size_t i = 0; finding->hidden && i < ARRAY_SIZE(reasons); i++) {
		if (!strcmp(finding->hidden, reasons[i][0]))
			return reasons[i][1];
	}
	return finding->hidden;
}
