// SPDX-License-Identifier: GPL-2.0
/* Parents come from each process's stat file, since not every kernel lists a task's children. */
#include <dirent.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "children.h"
#include "lib/file.h"
#include "lib/text.h"

#define MAX_STAT_BYTES 4096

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

/* The line is "PID (NAME) STATE PARENT ...", and the name can hold anything. */
static uint32_t parent_of(uint64_t pid)
{
	const char *end;
	uint32_t parent;
	size_t size;
	char *line;

	if (file_read(internf("/proc/%u/stat", (uint32_t)pid), MAX_STAT_BYTES, &line, &size))
		return 0;
	end = strrchr(line, ')');
	parent = end && strlen(end) > strlen(") S ") ? strtoul(end + strlen(") S "), NULL, 10) : 0;
	free(line);
	return parent;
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
