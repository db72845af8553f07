// SPDX-License-Identifier: GPL-2.0
/* A record in words. */
#include <inttypes.h>

#include "binary/symbols.h"
#include "capture.h"
#include "lib/file.h"
#include "lib/text.h"
#include "report/describe.h"
#include "search/diagnosis.h"
#include "words.h"

static const char *place_in(const struct mapping *file, uint32_t offset)
{
	struct stat st;
	const int fd = file_identity(file->path) == file->identity ?
			       file_open_regular(file->path, &st) :
			       -1;
	struct image *image = fd < 0 ? NULL : image_adopt(fd, file->path, 0);
	const struct frames *frames;
	struct frame frame;

	if (!image)
		return internf("%s+%#x", base_name(file->path), offset);
	frames = image_frames(image, image_address(image, offset));
	frame = frames->v[0];
	for (size_t i = 1; i < frames->n && (frame.system || codes_is_in_header(&frame)); i++)
		frame = frames->v[i];
	return frame.function ? internf("%s in %s()", frame_location(&frame), frame.function) :
				frame_location(&frame);
}

const char *record_place(const struct record_info *info, uint64_t code)
{
	vec_for_each(file, &info->files) {
		if (mapping_tag(file) == code >> 32)
			return place_in(file, code);
	}
	return "an unknown place";
}

const char *record_outcome(const struct record_info *info)
{
	const char *summary = failure_summary(&info->failure);

	if (!info->failure.kind)
		return summary;
	if (info->assertion)
		return internf("%s in thread %u: %s", summary, info->failing_thread,
			       info->assertion);
	if (info->fault)
		return internf("%s in thread %u, at %s", summary, info->failing_thread,
			       record_place(info, mappings_code(&info->files, info->fault)));
	return summary;
}
