// SPDX-License-Identifier: GPL-2.0
/* From the module's pairs to the report's coverage and predictions. */
#include "judge/held.h"
#include "report/describe.h"
#include "suspect.h"
#include "verdict.h"
#include "windows.h"

static const char *location(const struct process *process, const struct avio_finding_access *access)
{
	const struct place place =
		process_place(process_module(process, access->module), access->ip);
	const struct frame frame = place.image ?
					   spot_frame((struct spot){ place.image, place.addr }) :
					   (struct frame){ .offset = access->ip };

	return frame_location(&frame);
}

void windows_add(struct report *report, struct findings *predictions, struct process *process)
{
	vec_for_each(rec, &process->records) {
		struct avio_rec_pair *pair = (void *)*rec;
		const struct avio_finding_access *access = pair->example.access;

		if ((*rec)->type != AVIO_REC_PAIR)
			continue;
		if (pair->is_window)
			*vec_push(&report->watched) = (struct watched){
				location(process, &access[pair_is_suspect(pair) ? AVIO_I : AVIO_P]),
				location(process, &access[AVIO_I]), pair->watched,
				pair->interleaved, !pair->weight
			};
		if (predictions && !pair_is_suspect(pair) && pair_verdict(process, pair).weight) {
			pair->example.count = pair->watched + 1;
			findings_add_record(predictions, process, &pair->example);
		}
	}
}
