/* SPDX-License-Identifier: GPL-2.0 */
/* What this kernel and machine allow. */
#ifndef AVIO_HOST_H
#define AVIO_HOST_H

void avio_host_init(void);
void avio_host_forbid_pages(const char *why);
/* Why the page source cannot work here, or NULL. */
const char *avio_host_page_problem(void);
/* What the user should know although avio runs, or "". */
const char *avio_host_caution(void);

#endif /* AVIO_HOST_H */
