// SPDX-License-Identifier: GPL-2.0
#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "client.h"
#include "kernel.h"

static const char *path_of(const char *name)
{
	const char *avio = getenv("AVIO_KO") ?: "";
	const char *slash = strrchr(avio, '/');

	return internf("%.*s%s.ko", slash ? (int)(slash + 1 - avio) : 0, avio, name);
}

bool has_test_modules(void)
{
	return !access(path_of("patch"), R_OK);
}

int load_test_module(const char *name, const char *parameters)
{
	const int fd = open(path_of(name), O_RDONLY | O_CLOEXEC);
	int error;

	REQUIRE(fd >= 0);
	error = syscall(SYS_finit_module, fd, parameters, 0) ? -errno : 0;
	close(fd);
	return error;
}

/* A live patch is let go a moment after it was disabled. */
void unload_test_module(const char *name)
{
	while (syscall(SYS_delete_module, name, O_NONBLOCK)) {
		REQUIRE(errno == EWOULDBLOCK);
		usleep(10000);
	}
}

unsigned long kernel_symbol(const char *name)
{
	FILE *symbols = fopen("/proc/kallsyms", "re");
	const size_t offset = strlen("ffffffff81000000 t "), length = strlen(name);
	unsigned long addr = 0;
	char line[512];

	REQUIRE(symbols);
	while (!addr && fgets(line, sizeof(line), symbols))
		if (!strncmp(line + offset, name, length) && strchr("\t\n", line[offset + length]))
			addr = strtoul(line, NULL, 16);
	fclose(symbols);
	if (!addr)
		ktap_bail("the kernel has no symbol %s", name);
	return addr;
}

int open_kernel_log(void)
{
	const int log = open("/dev/kmsg", O_RDONLY | O_NONBLOCK | O_CLOEXEC);

	REQUIRE(log >= 0 && !lseek(log, 0, SEEK_END));
	return log;
}

unsigned int count_in_kernel_log(int log, const char *text)
{
	unsigned int count = 0;
	char line[2048];
	ssize_t size;

	while ((size = read(log, line, sizeof(line))) > 0)
		count += !!memmem(line, size, text, strlen(text));
	close(log);
	return count;
}
