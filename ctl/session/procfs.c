// SPDX-License-Identifier: GPL-2.0
/* Reading /proc/PID. */
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "lib/text.h"
#include "procfs.h"

#define PF_KTHREAD 0x00200000
#define PATH_BYTES 32

/* Numbered as in proc(5). */
enum { FIELD_STATE = 3, FIELD_PARENT, FIELD_FLAGS = 9, FIELD_START = 22 };

/* The start of the file, with a NUL added. Returns its length, which is 0 on failure. */
static size_t read_entry(uint32_t pid, const char *name, char *text, size_t size)
{
	char path[PATH_BYTES];
	ssize_t got = 0;
	int fd;

	snprintf(path, sizeof(path), "/proc/%u/%s", pid, name);
	fd = open(path, O_RDONLY | O_CLOEXEC);
	if (fd >= 0) {
		got = read(fd, text, size - 1);
		close(fd);
	}
	got = got < 0 ? 0 : got;
	text[got] = '\0';
	return got;
}

/* The line is "PID (NAME) STATE PARENT ...", and the name can hold anything. */
bool proc_stat(uint32_t pid, struct proc_stat *stat)
{
	const char *name, *at;
	char line[1024];

	read_entry(pid, "stat", line, sizeof(line));
	name = strchr(line, '(');
	at = strrchr(line, ')');
	if (!name || !at || at < name)
		return false;
	*stat = (struct proc_stat){ 0 };
	snprintf(stat->comm, sizeof(stat->comm), "%.*s", (int)(at - name - 1), name + 1);
	for (int field = FIELD_STATE; field <= FIELD_START && (at = strchr(at, ' ')); field++) {
		const uint64_t value = strtoull(++at, NULL, 10);

		if (field == FIELD_PARENT)
			stat->parent = value;
		else if (field == FIELD_FLAGS)
			stat->is_kernel_thread = value & PF_KTHREAD;
		else if (field == FIELD_START)
			stat->start_ticks = value;
	}
	return true;
}

/* "" if it cannot be read. An upgrade of the file does not change it. */
static void read_program(uint32_t pid, char program[PATH_MAX])
{
	static const char deleted[] = " (deleted)";
	const ssize_t suffix = sizeof(deleted) - 1;
	char path[PATH_BYTES];
	ssize_t len;

	snprintf(path, sizeof(path), "/proc/%u/exe", pid);
	len = readlink(path, program, PATH_MAX - 1);
	if (len > suffix && !memcmp(program + len - suffix, deleted, suffix))
		len -= suffix;
	program[len < 0 ? 0 : len] = '\0';
}

/* A link's name is the first word. A script's follows its interpreter, and perhaps an option. */
static bool was_started_as(uint32_t pid, const char *name)
{
	char words[2 * PATH_MAX];
	const size_t size = read_entry(pid, "cmdline", words, sizeof(words));
	const char *word = words;

	for (int i = 0; i < 3 && word < words + size; i++, word += strlen(word) + 1) {
		if (!strcmp(base_name(word), name))
			return true;
	}
	return false;
}

bool proc_is_named(uint32_t pid, const char *const *names, size_t nr_names)
{
	char comm[COMM_BYTES + 1], program[PATH_MAX];
	const size_t len = read_entry(pid, "comm", comm, sizeof(comm));

	if (!len)
		return false;
	comm[len - 1] = '\0';
	read_program(pid, program);
	for (size_t i = 0; i < nr_names; i++) {
		const char *name = names[i];

		if (!strcmp(name, comm) || !strcmp(name, base_name(program)) ||
		    !strcmp(name, program))
			return true;
		/* The kernel has cut the name short. */
		if (len == COMM_BYTES && starts_with(name, comm) && was_started_as(pid, name))
			return true;
	}
	return false;
}

bool proc_is_ours(void)
{
	char self[PATH_BYTES] = "";
	uint64_t pid;

	return readlink("/proc/self", self, sizeof(self) - 1) > 0 && parse_u64(self, &pid) &&
	       pid == (uint64_t)getpid();
}
