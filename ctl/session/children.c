// SPDX-License-Identifier: GPL-2.0
/* Parents come from each process's stat file, since not every kernel lists a task's children. */
#include <dirent.h>
#include <stdlib.h>
#include <unistd.h>

#include "children.h"
#include "lib/text.h"
#include "procfs.h"

struct child {
	uint32_t pid, parent;
};

bool pids_have(const struct pids *pids, uint32_t pid)
{
	vec_for_each(known, pids) {
		if (*known == pid)
			return true;
	}
	return false;
}

static int by_number(const void *a, const void *b)
{
	return COMPARE(*(const uint32_t *)a, *(const uint32_t *)b);
}

void pids_sort(struct pids *pids)
{
	vec_sort(pids, by_number);
}

bool pids_find(const struct pids *pids, uint32_t pid)
{
	return pids->n && bsearch(&pid, pids->v, pids->n, sizeof(pid), by_number);
}

static uint32_t parent_of(uint32_t pid)
{
	struct proc_stat stat;

	return proc_stat(pid, &stat) ? stat.parent : 0;
}

void pids_add_descendants(struct pids *pids)
{
	VEC(struct child) all = { 0 };
	DIR *proc = opendir("/proc");
	const struct dirent *entry;
	uint64_t pid;

	while (proc && (entry = readdir(proc))) {
		if (parse_u64(entry->d_name, &pid) && pid != (uint64_t)getpid())
			*vec_push(&all) = (struct child){ pid, parent_of(pid) };
	}
	if (proc)
		closedir(proc);
	for (size_t i = 0; i < pids->n; i++) {
		vec_for_each(child, &all) {
			if (child->parent == pids->v[i] && !pids_have(pids, child->pid))
				*vec_push(pids) = child->pid;
		}
	}
	vec_free(&all);
}
