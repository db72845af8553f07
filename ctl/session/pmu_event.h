/* SPDX-License-Identifier: GPL-2.0 */
/* Names of PMU events. */
#ifndef AVIOCTL_SESSION_PMU_EVENT_H
#define AVIOCTL_SESSION_PMU_EVENT_H

#include "avio.h"

#define PMU_SYSFS "/sys/bus/event_source/devices/cpu"

/*
 * Sets pmu_type and pmu_config from one of perf's generic names, from rNNNN, or
 * from an event or "term=value,..." list of the PMU whose folder is `sysfs`.
 * Returns NULL, or what is wrong.
 */
const char *pmu_parse(const char *name, const char *sysfs, struct avio_config *config);

#endif
