/* SPDX-License-Identifier: GPL-2.0 */
/* The governor, the sources that it pays for, and what their traps cost. */
#ifndef AVIO_GOVERNOR_H
#define AVIO_GOVERNOR_H

#include "budget.h"

extern const struct avio_source avio_page_source, avio_watch_source, avio_pmu_source;

/* costs.c */
void avio_costs_measure(void);

/* governor.c */
void avio_governor_init(struct avio_session *session);
void avio_governor_admit(struct avio_process *proc);
void avio_governor_serve(struct avio_process *proc);
void avio_sources_stop(struct avio_process *proc);
u32 avio_sources_available(void);

/* pmu.c */
int avio_pmu_start(struct avio_session *session, const char **why);
void avio_pmu_stop(struct avio_session *session);
void avio_pmu_free(struct avio_session *session);

#endif /* AVIO_GOVERNOR_H */
