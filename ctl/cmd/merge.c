// SPDX-License-Identifier: GPL-2.0
/* avioctl merge */
#include <stdlib.h>
#include <string.h>

#include "command.h"
#include "judge/merge.h"
#include "judge/profile.h"
#include "lib/error.h"
#include "lib/file.h"
#include "lib/text.h"
#include "options/output.h"
#include "report/json.h"

static int merge_profiles(const struct options *options)
{
	const char *path = options->output ? options->output : "-", *why;
	struct profile all = { 0 };

	if (options->format || options->json || options->profile || options->suppressions.n ||
	    options->baseline.given || options->error_exitcode)
		die("profiles take only --output and --threshold");
	why = output_check(path, "profile");
	if (why)
		die("--output '%s': %s", path, why);
	if (options->threshold)
		threshold_parse(&all.threshold, options->threshold);
	for (char **arg = options->args; *arg; arg++) {
		struct profile one = { 0 };

		why = profile_load(&one, *arg);
		if (why)
			die("cannot read the profile %s: %s", *arg, why);
		profile_merge(&all, &one);
		profile_free(&one);
	}
	why = file_write(path, profile_print, &all);
	if (why)
		die("cannot write %s: %s", path, why);
	fprintf(stderr, "avio: merged %s: %s\n", text_plural(all.runs, "good run", "good runs"),
		text_plural(profile_nr_intended(&all), "intended interleaving",
			    "intended interleavings"));
	profile_free(&all);
	return EXIT_SUCCESS;
}

static int merge_reports(const struct options *options)
{
	struct options as_json = *options;
	struct report all = { 0 };
	int status;

	if (options->threshold)
		die("--threshold is for profiles, and %s is not one", options->args[0]);
	if (!options->format &&
	    (options->output ? !format_by_suffix(options->output) : !options->json))
		as_json.format = format_by_name("json");
	output_check_options(&as_json);
	for (char **arg = options->args; *arg; arg++) {
		struct report one = { 0 };
		const char *why = report_load(&one, *arg);

		if (why)
			die("cannot read the report %s: %s", *arg, why);
		report_merge(&all, &one);
	}
	status = report_output(&all, &as_json, EXIT_SUCCESS);
	report_free(&all);
	return status;
}

static int merge(const struct options *options)
{
	const char *type = stored_type(options->args[0]);

	return type && !strcmp(type, "profile") ? merge_profiles(options) : merge_reports(options);
}

const struct command cmd_merge = {
	.name = "merge",
	.usage = "[OPTIONS] FILE...",
	.summary = "Combine profiles, or JSON reports, from many runs and hosts",
	.examples = "  avioctl merge --output all.avio host1.avio host2.avio\n"
		    "  avioctl merge --output all.json shard-*.json\n"
		    "  avioctl merge --output all.sarif --baseline known.json shard-*.json\n",
	.groups = OPT_REPORT | OPT_MERGE,
	.min_args = 1,
	.max_args = INT32_MAX,
	.run = merge,
};
