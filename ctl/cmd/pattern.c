// SPDX-License-Identifier: GPL-2.0
/* avioctl pattern */
#include <errno.h>
#include <spawn.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#include "command.h"
#include "lib/error.h"
#include "lib/file.h"
#include "lib/text.h"
#include "options/output.h"
#include "trace/trace.h"

static int list(const struct options *options)
{
	for (const struct built_in *each = built_in_detectors; each->name; each++)
		printf("%-15s %s (built in)\n", each->name, each->summary);
	for (size_t i = 0; shipped_patterns[i][0]; i++) {
		struct pattern pattern;

		pattern_parse(&pattern, shipped_patterns[i][1], strlen(shipped_patterns[i][1]));
		printf("%-15s %s\n", shipped_patterns[i][0], text_safe(pattern.summary));
		pattern_free(&pattern);
	}
	return EXIT_SUCCESS;
}

static int show(const struct options *options)
{
	const char *text = shipped_pattern(options->args[1]);

	if (!text)
		die("no shipped pattern file is called '%s'; see 'avioctl pattern list'",
		    options->args[1]);
	fputs(text, stdout);
	return EXIT_SUCCESS;
}

static int check(const struct options *options)
{
	int status = EXIT_SUCCESS;

	for (char **path = options->args + 1; *path; path++) {
		struct pattern pattern;

		if (pattern_load(&pattern, *path) && !pattern.problems.n)
			printf("%s: pattern %s is sound, with %s\n", text_safe(*path), pattern.name,
			       text_plural(pattern.table.nr_states, "state", "states"));
		else
			status = EXIT_FAILURE;
		pattern_free(&pattern);
	}
	return status;
}

static int run(const struct options *options)
{
	struct detectors detectors = { 0 };
	struct trace_log log;
	struct report report;
	int status;

	for (char **name = options->args + 1; name[1]; name++) {
		if (!detectors_add_built_in(&detectors, *name))
			detectors_add_file(&detectors, *name);
	}
	trace_open(&log, options->args[options->nr_args - 1]);
	trace_run(&log, &detectors);
	trace_report(&log, &detectors, &report);
	status = report_output(&report, options, EXIT_SUCCESS);
	report_free(&report);
	trace_close(&log);
	return status;
}

static FILE *scratch_file(void)
{
	const int fd = memfd_create("avio", MFD_CLOEXEC);
	FILE *file = fd < 0 ? NULL : fdopen(fd, "w+");

	if (!file)
		die("cannot make a scratch file: %s", strerror(errno));
	return file;
}

/* Returns the picture. */
static FILE *run_dot(const struct pattern *pattern, const char *format)
{
	char *argv[] = { "dot", (char *)internf("-T%s", format), NULL };
	FILE *graph = scratch_file(), *picture = scratch_file();
	posix_spawn_file_actions_t actions;
	int error, status = -1;
	pid_t pid;

	pattern_draw(graph, pattern);
	if (fseek(graph, 0, SEEK_SET))
		die("cannot write a scratch file: %s", strerror(errno));
	posix_spawn_file_actions_init(&actions);
	posix_spawn_file_actions_adddup2(&actions, fileno(graph), STDIN_FILENO);
	posix_spawn_file_actions_adddup2(&actions, fileno(picture), STDOUT_FILENO);
	error = posix_spawnp(&pid, argv[0], &actions, NULL, argv, environ);
	posix_spawn_file_actions_destroy(&actions);
	fclose(graph);
	if (error)
		die("cannot run dot: %s; install graphviz, or leave out --picture for the graph's source",
		    strerror(error));
	if (waitpid(pid, &status, 0) < 0 || status)
		die("dot could not draw it as '%s'; end the file's name in .svg, .png or .pdf",
		    format);
	return picture;
}

static void copy_picture(FILE *out, const void *picture)
{
	char block[BUFSIZ];
	off_t offset = 0;
	ssize_t got;

	while ((got = pread(*(const int *)picture, block, sizeof(block), offset)) > 0) {
		fwrite(block, 1, got, out);
		offset += got;
	}
}

static int draw(const struct options *options)
{
	const char *path = options->drawing ? options->drawing : "-";
	const char *dot = strrchr(base_name(path), '.'), *why;
	struct pattern pattern;

	if (!pattern_load(&pattern, options->args[1]))
		die("cannot draw %s; correct the errors above", options->args[1]);
	if (!dot || !strcmp(dot, ".dot") || !strcmp(dot, ".gv")) {
		why = file_write(path, pattern_draw, &pattern);
	} else {
		FILE *picture = run_dot(&pattern, dot + 1);

		why = file_write(path, copy_picture, &(int){ fileno(picture) });
		fclose(picture);
	}
	if (why)
		die("cannot write %s: %s; give --picture another file", path, why);
	pattern_free(&pattern);
	return EXIT_SUCCESS;
}

static const struct action {
	const char *name, *usage;
	int min_args, max_args;
	int (*run)(const struct options *options);
} actions[] = {
	{ "check", " PATTERN...", 1, INT32_MAX, check },
	{ "run", " [OPTIONS] PATTERN... LOG", 2, INT32_MAX, run },
	{ "draw", " [--picture FILE] PATTERN", 1, 1, draw },
	{ "list", "", 0, 0, list },
	{ "show", " NAME", 1, 1, show },
};

static int pattern(const struct options *options)
{
	for (const struct action *action = actions; action < actions + ARRAY_SIZE(actions);
	     action++) {
		if (strcmp(action->name, options->args[0]) != 0)
			continue;
		if (options->nr_args <= action->min_args ||
		    options->nr_args - 1 > action->max_args ||
		    (options->drawing && action->run != draw) ||
		    (options->json && action->run != run))
			die("wrong arguments; use 'avioctl pattern %s%s'", action->name,
			    action->usage);
		return action->run(options);
	}
	die("pattern cannot '%s'; choose check, run, draw, list or show", options->args[0]);
}

const struct command cmd_pattern = {
	.name = "pattern",
	.usage = "check PATTERN... | run PATTERN... LOG | draw PATTERN | list | show NAME",
	.summary = "Check a pattern file, run it on a saved access log, or draw it",
	.examples = "  avioctl pattern show lost-update >mine.pattern\n"
		    "  avioctl pattern check mine.pattern\n"
		    "  avioctl pattern run mine.pattern test.trace\n"
		    "  avioctl pattern draw --picture mine.svg mine.pattern\n",
	.groups = OPT_PATTERN | OPT_REPORT,
	.min_args = 1,
	.max_args = INT32_MAX,
	.run = pattern,
};
