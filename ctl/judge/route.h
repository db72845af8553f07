/* SPDX-License-Identifier: GPL-2.0 */
/* How a thread got from P to I. */
#ifndef AVIOCTL_JUDGE_ROUTE_H
#define AVIOCTL_JUDGE_ROUTE_H

#include "binary/process.h"
#include "report/report.h"

struct route route_find(const struct process *process, const struct avio_rec_finding *rec);

#endif
