/* SPDX-License-Identifier: GPL-2.0 */
/* What this kernel and machine allow, and what their traps cost. */
#ifndef AVIO_BASE_HOST_H
#define AVIO_BASE_HOST_H

#include <linux/types.h>

/* What a handler cannot time for itself, measured when the module loads. */
struct avio_costs {
	u32 fault_ns; /* into and out of a page fault */
	u32 watch_ns; /* into and out of a debug exception; 0 without watchpoints */
	bool emulated; /* the CPU is: it checks every access to a watched page */
};

/* An interrupt from another CPU, in page faults' worth. */
#define AVIO_IPI_FAULTS 4

extern struct avio_costs avio_costs;
/* fork tells us before it copies a shared mapping. */
extern bool avio_can_arm_shared;

void avio_host_init(void);
void avio_host_forbid_pages(const char *why);
/* Why the page source cannot work here, or NULL. */
const char *avio_host_page_problem(void);
/* What the user should know although avio runs, or "". */
const char *avio_host_caution(void);

#endif /* AVIO_BASE_HOST_H */
