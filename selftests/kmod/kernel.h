/* SPDX-License-Identifier: GPL-2.0 */
/* The guest's kernel: its symbols, its log, and the test modules in modules/. */
#ifndef AVIO_TEST_KERNEL_H
#define AVIO_TEST_KERNEL_H

#include <stdbool.h>

/* Installed kselftests come without them. */
bool has_test_modules(void);
/* Loads NAME.ko from beside avio.ko. Returns 0 or a negative errno. */
int load_test_module(const char *name, const char *parameters);
void unload_test_module(const char *name);

/* Bails out if there is no such symbol. */
unsigned long kernel_symbol(const char *name);

/* Starts to read the log at its end. */
int open_kernel_log(void);
/* How many of the new lines contain @text. Closes @log. */
unsigned int count_in_kernel_log(int log, const char *text);

#endif
