/* SPDX-License-Identifier: GPL-2.0 */
/* Commands. Each has a file NAME.c, a line here and a line in main.c. */
#ifndef AVIOCTL_CMD_COMMAND_H
#define AVIOCTL_CMD_COMMAND_H

#include "options/options.h"
#include "session/children.h"

struct command {
	const char *name;
	const char *usage; /* what follows the name */
	const char *summary;
	const char *examples;
	unsigned int groups; /* enum option_group */
	int min_args, max_args;
	bool takes_command; /* options end at the first argument, and any number follow */
	int (*run)(const struct options *options); /* returns the exit status */
};

extern const struct command cmd_run;
extern const struct command cmd_attach;
extern const struct command cmd_status;
extern const struct command cmd_report;
extern const struct command cmd_detach;
extern const struct command cmd_train;
extern const struct command cmd_merge;
extern const struct command cmd_pattern;
extern const struct command cmd_trace;
extern const struct command cmd_doctor;
extern const struct command cmd_provoke;
extern const struct command cmd_explore;
extern const struct command cmd_replay;
extern const struct command cmd_record;
extern const struct command cmd_reproduce;

/* arguments.c */
void options_init(struct options *options);
/* argv[0] is the command's name. Dies on a mistake; --help prints and exits. */
void options_parse(struct options *options, const struct command *command, int argc, char **argv);
/* Dies unless the word is a process id. */
uint32_t parse_pid(const char *word, const char *command);
/* The same for all of the arguments. Each pid comes once. */
struct pids options_pids(const struct options *options, const char *command);

#endif
