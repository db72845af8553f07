/* SPDX-License-Identifier: GPL-2.0 */
/* The governor, which shares the budget out among the sources. */
#ifndef AVIO_GOVERNOR_H
#define AVIO_GOVERNOR_H

#include "state/budget.h"

/* costs.c */
void avio_costs_measure(void);

/* governor.c */
void avio_governor_init(struct avio_session *session);
void avio_governor_admit(struct avio_process *proc);
void avio_governor_serve(struct avio_process *proc);
void avio_sources_stop(struct avio_process *proc);
u32 avio_sources_available(void);

#endif /* AVIO_GOVERNOR_H */
