/* SPDX-License-Identifier: GPL-2.0 */
/* The names of tests. Results are interned. */
#ifndef AVIOCTL_SUITE_NAME_H
#define AVIOCTL_SUITE_NAME_H

/* For a program whose tests have names of their own. */
const char *name_of_program(const char *program);
/* For a command that is one test. */
const char *name_of_command(char *const *args);
/* A file's name without a suffix, which no other test's name gives. */
const char *name_as_file(const char *name);

#endif
