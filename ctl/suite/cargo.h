/* SPDX-License-Identifier: GPL-2.0 */
/* What Cargo hands to a runner. */
#ifndef AVIOCTL_SUITE_CARGO_H
#define AVIOCTL_SUITE_CARGO_H

#include <stdbool.h>

/* A name for a test binary that outlasts its hash; NULL if Cargo has not named the file. */
const char *cargo_name(const char *program);
/* Cargo gives the same runner the programs of `cargo run` and `cargo bench`, and doctests. */
bool cargo_runs_no_test(char *const *args);

#endif
