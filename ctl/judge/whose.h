/* SPDX-License-Identifier: GPL-2.0 */
/* Whose business an access is: the user's, or a runtime's. */
#ifndef AVIOCTL_JUDGE_WHOSE_H
#define AVIOCTL_JUDGE_WHOSE_H

#include "binary/symbols.h"

/* Without `callers`, the chain has just the access's own place. */
void trace_access(struct chain *trace, const struct process *process,
		  const struct avio_rec_finding *rec, enum avio_role role, bool callers);
/* A place in code that has no file. */
struct frame bare_frame(const struct place *place);
/* Finds the innermost frame of the user's own, and returns its place. Else gives the first. */
const struct place *user_frame(const struct chain *trace, struct frame *at, const char **via);
/* Sets *runtime to the one in the table whose business it is, or to NULL. */
bool is_runtimes(const struct process *process, const struct avio_rec_finding *rec,
		 enum avio_role role, const struct runtime **runtime);
bool is_runtimes_variable(const struct process *process, const struct avio_finding_access *access);
/* A goroutine or a fiber takes its stack along when it changes threads. */
bool is_one_stack(const struct avio_rec_finding *rec);

#endif
