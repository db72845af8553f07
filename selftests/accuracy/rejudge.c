// SPDX-License-Identifier: GPL-2.0
/*
 * rejudge RECORDS [OPTIONS]: what avioctl makes of the records that keep.c has kept,
 * with the options of `avioctl report`. It needs no guest, only the same binaries.
 */
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>

#include "binary/image.h"
#include "cmd/command.h"
#include "judge/interpret.h"
#include "lib/error.h"
#include "lib/file.h"
#include "options/output.h"

static VEC(struct process *) processes;

static void load(const char *path)
{
	struct avio_rec header;
	size_t size;
	char *data;
	const char *why = file_read(path, SIZE_MAX / 2, &data, &size);

	if (why)
		die("%s: %s", path, why);
	for (size_t at = 0; at + sizeof(header) <= size; at += header.size) {
		memcpy(&header, data + at, sizeof(header));
		if (header.type == AVIO_REC_PROCESS)
			*vec_push(&processes) = xalloc(sizeof(struct process));
		if (!processes.n || header.size < sizeof(header) || header.size > size - at)
			die("%s is damaged; run make accuracy again", path);
		process_add(processes.v[processes.n - 1], xcopy(data + at, header.size));
	}
	free(data);
}

int main(int argc, char **argv)
{
	struct findings findings = { 0 };
	struct report report = { 0 };
	struct options options;

	options_parse(&options, &cmd_report, argc, argv);
	load(options.args[0]);
	vec_for_each(process, &processes) {
		vec_for_each(module, &(*process)->modules) {
			const int fd = open(module->path, O_RDONLY | O_CLOEXEC);

			module->image = fd < 0 ? NULL : image_adopt(fd, module->path, 0);
		}
		findings_add(&findings, *process);
	}
	findings_finish(&findings, &report, output_needs_hidden(&options));
	report_label(&report, NULL);
	return report_output(&report, &options, EXIT_SUCCESS);
}
