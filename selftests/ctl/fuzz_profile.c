// SPDX-License-Identifier: GPL-2.0
/* libFuzzer target: whatever the profile reader accepts can be added to, saved and read back. */
#include "fuzz.h"
#include "judge/profile.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	struct profile profile = { 0 }, sum = { 0 }, again = { 0 }, rebuilt = { 0 };

	if (!profile_parse(&profile, (const char *)data, size)) {
		char *text;

		profile_merge(&sum, &profile);
		profile_merge(&sum, &profile);
		if (profile.builds.n)
			*vec_push(&rebuilt.builds) =
				(struct profile_build){ profile.builds.v->module, intern("new"),
							1 };
		profile_supersede(&sum, &rebuilt);
		text = print_to_memory(profile_print, &sum, &size);
		require(!profile_parse(&again, text, size) && again.runs == sum.runs);
		require(profile_nr_intended(&again) <= sum.pairs.n);
		free(text);
	}
	profile_free(&profile);
	profile_free(&sum);
	profile_free(&again);
	profile_free(&rebuilt);
	intern_reset();
	return 0;
}
