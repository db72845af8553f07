/* SPDX-License-Identifier: GPL-2.0 */
/* The PMU source: samples that steer the other two. */
#ifndef AVIO_PMU_H
#define AVIO_PMU_H

#include "state/budget.h"

extern const struct avio_source avio_pmu_source;

int avio_pmu_start(struct avio_session *session, const char **why);
void avio_pmu_stop(struct avio_session *session);
void avio_pmu_free(struct avio_session *session);

unsigned long avio_sampled_address(const struct pt_regs *frame);

/* probe.c */
extern const struct avio_source avio_probe_source;
int avio_probes_add(struct avio_process *proc, const u64 *ips, unsigned int nr);

#endif /* AVIO_PMU_H */
