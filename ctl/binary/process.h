/* SPDX-License-Identifier: GPL-2.0 */
/* What the module knows of one address space. */
#ifndef AVIOCTL_BINARY_PROCESS_H
#define AVIOCTL_BINARY_PROCESS_H

#include "avio.h"
#include "lib/util.h"

/* Records, each aligned, and padded with zeroes to the size of its structure. */
struct records {
	struct avio_rec **v;
	size_t n, cap;
};

void records_free(struct records *records);

/* An executable mapping. Its file is opened early, but read only when asked about. */
struct module {
	uint32_t id;
	bool is_main;
	uint64_t start, end, offset, unmapped_ns;
	const char *path;
	struct image *image; /* NULL if it could not be opened, or was not needed */
};

struct process {
	uint32_t id; /* within the session */
	uint32_t pid;
	const char *comm;
	uint64_t stack_start;
	struct avio_ending end;
	bool ended;
	bool collected; /* `records` is filled in */
	size_t nr_announced; /* modules that the hooks have been told of */
	VEC(struct module) modules;
	struct records records; /* THREAD, SITE, FINDING, PAIR and SIDE */
	struct map sites, threads; /* into `records`, by ip and module, and by tid */
	struct map sides; /* likewise, by finding and side */
};

/* Takes over a record of this process. */
void process_add(struct process *process, struct avio_rec *rec);
void process_free(struct process *process);

/* These return NULL if there is none. */
const struct module *process_module(const struct process *process, uint32_t id);
/* The module whose code, or else whose data, lay at an address at that time. */
const struct module *process_code_at(const struct process *process, uint64_t addr,
				     uint64_t time_ns);
const struct module *process_data_at(const struct process *process, uint64_t addr,
				     uint64_t time_ns);
const struct avio_rec_site *process_site(const struct process *process, uint32_t module,
					 uint64_t ip);
const struct avio_rec_side *process_side(const struct process *process, uint32_t finding,
					 uint32_t side);
const char *process_thread_name(const struct process *process, uint32_t tid);
const struct avio_stack *finding_stack(const struct avio_rec_finding *finding, enum avio_role role);

/* An address in the process, less this, is the address in the ELF file: a site's offset. */
uint64_t module_bias(const struct module *module);

#endif
