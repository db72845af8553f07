// SPDX-License-Identifier: GPL-2.0
/* avioctl merge */
#include <dirent.h>
#include <errno.h>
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

static void merge_file(struct report *all, const char *path)
{
	struct report one = { 0 };
	const char *why = report_load(&one, path);

	if (why)
		die("cannot read the report %s: %s", path, why);
	report_merge(all, &one);
}

/*
 * A file that cannot be read, or starts as avioctl's do, may be a damaged result. To pass it over
 * could hide a failure.
 */
static bool is_result(const char *path)
{
	const char *type = stored_type(path);
	char start[32] = "", *at = start;
	struct stat st;
	FILE *file;

	if (type)
		return report_takes_type(type);
	if (stat(path, &st) || !S_ISREG(st.st_mode))
		return false;
	file = fopen(path, "re");
	if (!file)
		return true;
	for (int c; at < start + sizeof(start) - 1 && (c = fgetc(file)) != EOF;) {
		if (c > ' ')
			*at++ = (char)c;
	}
	fclose(file);
	if (!*start)
		warn("%s is empty, and is left out", path);
	return matches_any(start, (const char *const[]){ "{\"format\":[0-9]*", NULL });
}

static int is_json(const struct dirent *entry)
{
	return matches_any(entry->d_name, (const char *const[]){ "*.json", NULL });
}

/* The same in every locale. */
static int by_name(const struct dirent **a, const struct dirent **b)
{
	return strcmp((*a)->d_name, (*b)->d_name);
}

static void merge_directory(struct report *all, const char *folder, const struct options *options)
{
	struct dirent **entries;
	const int n = scandir(folder, &entries, is_json, by_name);
	const char *slash = folder[strlen(folder) - 1] == '/' ? "" : "/";
	bool found = false;

	if (n < 0)
		die("cannot read the directory %s: %s", folder, strerror(errno));
	for (int i = 0; i < n; i++) {
		const char *path = internf("%s%s%s", folder, slash, entries[i]->d_name);

		free(entries[i]);
		if (output_is_file(path, options->output) || output_is_file(path, options->json) ||
		    !is_result(path))
			continue;
		merge_file(all, path);
		found = true;
	}
	free(entries);
	if (!found)
		die("the directory %s has no report or result; run the tests with --results %s first",
		    folder, text_shell_word(folder));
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
		struct stat st;

		if (!stat(*arg, &st) && S_ISDIR(st.st_mode))
			merge_directory(&all, *arg, options);
		else
			merge_file(&all, *arg);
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
	.usage = "[OPTIONS] FILE|DIRECTORY...",
	.summary = "Combine profiles, or reports and results, from many tests and hosts",
	.examples = "  avioctl merge --output all.avio host1.avio host2.avio\n"
		    "  avioctl merge --output all.json shard-*.json\n"
		    "  avioctl merge --output all.sarif --baseline known.json shard-*.json\n"
		    "  avioctl merge --output junit.xml --error-exitcode 1 results/\n",
	.groups = OPT_REPORT | OPT_MERGE,
	.min_args = 1,
	.max_args = INT32_MAX,
	.run = merge,
};
