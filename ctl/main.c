// SPDX-License-Identifier: GPL-2.0
/* avioctl: the command table. */
#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "cmd/command.h"
#include "lib/error.h"
#include "suite/suite.h"
#include "vm/vm.h"

/* clang-format off */
static const struct command *const commands[] = {
	&cmd_run,
	&cmd_attach,
	&cmd_status,
	&cmd_report,
	&cmd_detach,
	&cmd_train,
	&cmd_merge,
	&cmd_pattern,
	&cmd_trace,
	&cmd_provoke,
	&cmd_explore,
	&cmd_replay,
	&cmd_record,
	&cmd_reproduce,
	&cmd_doctor,
	NULL,
};
/* clang-format on */

static void help(void)
{
	puts("Usage: avioctl COMMAND [OPTIONS] [ARGUMENTS]\n\n"
	     "Find, force and replay concurrency bugs in unmodified programs.\n\nCommands:");
	for (const struct command *const *c = commands; *c; c++)
		printf("  %-9s %s\n", (*c)->name, (*c)->summary);
	puts("\nExamples:\n"
	     "  avioctl run -- ./my-test\n"
	     "  avioctl explore --vm -- ./my-test        (no root, and no module here)\n"
	     "  avioctl attach --duration 60 --unit my-server\n\n"
	     "'avioctl COMMAND --help' lists a command's options; --version prints the version.");
}

static int run(const struct command *command, const struct options *options, char *const *argv)
{
	const struct suite_commands for_tests = {
		.run = command->run,
		.is_search = command->groups & OPT_SEARCH,
		.merge = cmd_merge.run,
	};
	/* A scheduled run gets no input but a file's. */
	const bool reads_input =
		!(command->groups & OPT_SCHEDULE) || options->gdb || suite_is_asked_for(options);

	if (options->vm && !vm_has_arrived() && !suite_passes_through(options))
		return vm_run(argv, options, reads_input);
	return suite_is_asked_for(options) ? suite_run(options, &for_tests) : command->run(options);
}

static int dispatch(int argc, char **argv)
{
	static struct options options;

	if (!strcmp(argv[0], "--help") || !strcmp(argv[0], "-h") || !strcmp(argv[0], "help")) {
		if (argc > 1 && argv[1][0] != '-')
			return dispatch(2, (char *[]){ argv[1], "--help", NULL });
		help();
		return EXIT_SUCCESS;
	}
	if (!strcmp(argv[0], "--version")) {
		puts("avioctl " AVIO_VERSION);
		return EXIT_SUCCESS;
	}
	for (const struct command *const *c = commands; *c; c++) {
		if (!strcmp(argv[0], (*c)->name)) {
			options_parse(&options, *c, argc, argv);
			return run(*c, &options, argv);
		}
	}
	die("there is no command '%s'; see 'avioctl --help'", argv[0]);
}

int main(int argc, char **argv)
{
	int status;

	if (argc < 2)
		die("name a command, as in 'avioctl run -- ./my-test'; see 'avioctl --help'");
	/* A report is many small pieces. Whoever writes to standard error flushes it. */
	setvbuf(stderr, NULL, _IOFBF, BUFSIZ);
	status = dispatch(argc - 1, argv + 1);
	if (fflush(stdout) || ferror(stdout))
		die("cannot write to standard output: %s", strerror(errno));
	return status;
}
