// SPDX-License-Identifier: GPL-2.0
/* Linked into each program. It keeps the counts in the file that the load reads them from. */
#include <fcntl.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

#include "plant.h"

static struct plant_counts unread;
struct plant_counts *plant_counts = &unread;
unsigned long plant_clocks[PLANT_CLOCKS];

__attribute__((constructor)) static void share_counts(void)
{
	const char *path = getenv("AVIO_PLANT_COUNTS");
	const int fd = path ? open(path, O_RDWR) : -1;
	void *counts;

	if (fd < 0)
		return;
	counts = mmap(NULL, sizeof(unread), PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
	if (counts != MAP_FAILED)
		plant_counts = counts;
	close(fd);
}
