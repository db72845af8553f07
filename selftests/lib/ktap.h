/* SPDX-License-Identifier: GPL-2.0 */
/*
 * KTAP for tests in C and C++:
 *
 *	ktap_check(fd >= 0, "%s opens", path);
 *	ktap_eq(counter, 200000, "no increment is lost");
 *	return ktap_done();
 *
 * The plan is printed last, so a test that stops early fails. Report from one thread only.
 */
#ifndef AVIO_KTAP_H
#define AVIO_KTAP_H

#include <stdarg.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>

#define KTAP_PRINTF(n) __attribute__((format(printf, n, (n) + 1)))

/* Weak, so that the files of one test share a count. */
struct ktap_totals {
	unsigned int count;
	unsigned int failures;
};
extern struct ktap_totals ktap_totals;
__attribute__((weak)) struct ktap_totals ktap_totals; /* NOLINT(misc-definitions-in-headers) */

/* Flushes, so that neither a crash nor a fork loses or repeats a line. */
static inline void ktap_end_line(const char *format, va_list args)
{
	vprintf(format, args);
	putchar('\n');
	fflush(stdout);
}

static inline void ktap_result(bool ok, const char *format, va_list args)
{
	if (!ktap_totals.count)
		puts("KTAP version 1");
	ktap_totals.failures += !ok;
	printf("%s %u ", ok ? "ok" : "not ok", ++ktap_totals.count);
	ktap_end_line(format, args);
}

KTAP_PRINTF(1) static inline void ktap_diag(const char *format, ...)
{
	va_list args;

	fputs("# ", stdout);
	va_start(args, format);
	ktap_end_line(format, args);
	va_end(args);
}

/* One result, named by the format. Returns @ok. */
KTAP_PRINTF(2) static inline bool ktap_check(bool ok, const char *format, ...)
{
	va_list args;

	va_start(args, format);
	ktap_result(ok, format, args);
	va_end(args);
	return ok;
}

KTAP_PRINTF(3)
static inline bool ktap_eq(long long actual, long long expected, const char *format, ...)
{
	va_list args;

	va_start(args, format);
	ktap_result(actual == expected, format, args);
	va_end(args);
	if (actual != expected)
		ktap_diag("expected %lld, got %lld", expected, actual);
	return actual == expected;
}

/* Gives up on the whole test, when what it needs cannot be set up. */
KTAP_PRINTF(1) __attribute__((noreturn)) static inline void ktap_bail(const char *format, ...)
{
	va_list args;

	fputs("Bail out! ", stdout);
	va_start(args, format);
	ktap_end_line(format, args);
	va_end(args);
	exit(EXIT_FAILURE);
}

/* Prints the plan, and returns the exit status. */
static inline int ktap_done(void)
{
	printf("1..%u\n", ktap_totals.count);
	fflush(stdout);
	return ktap_totals.failures ? EXIT_FAILURE : EXIT_SUCCESS;
}

#endif
