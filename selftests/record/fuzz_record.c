// SPDX-License-Identifier: GPL-2.0
/*
 * libFuzzer target: a record that the reader accepts gives a valid plan. Chance never gets a
 * checksum right, so the input is also cut into sections and written as a record.
 */
#include "record/gate.h"
#include "sched/arbiter.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static void use(const struct record *record)
{
	struct machine machine = { .sight.features = AVIO_EXTRA_SHIM | AVIO_EXTRA_CALLS,
				   .target = 1 };
	struct gate gate = { 0 };
	struct avio_plan *plan;
	uint16_t block;
	size_t size;

	gate_of_record(&gate, record);
	wakes_of_record(&machine.sight.wakes, record);
	machine.gate = &gate;
	plan = plan_pack(&(struct plan){ 0 }, &machine, &size);
	if (!avio_plan_valid(plan, size) ||
	    gate_follow(&gate, &(struct run){ 0 }, true, 0).nr_taken)
		abort();
	vec_for_each(thread, &record->threads) {
		struct path_cursor cursor = { .bytes = &thread->path };

		while (path_next(&cursor, &block))
			;
		path_close(&cursor);
	}
	record_nr_blocks(record);
	free(plan);
	gate_free(&gate);
	sight_free(&machine.sight);
}

static void parse(const uint8_t *data, size_t size)
{
	struct record record = { 0 };

	if (!record_parse(&record, data, size))
		use(&record);
	record_free(&record);
}

/* Each section is a byte for its thread and stream, one for its size, and its data. */
static void parse_wrapped(const uint8_t *data, size_t size)
{
	struct mapping file = { "/program", "identity", 0, 1000, .is_main = true };
	const struct record_info info = { .command = "program",
					  .failure_name = "status",
					  .files = { &file, 1, 1 } };
	size_t length;
	char *text;
	FILE *out = open_memstream(&text, &length);

	record_write_info(out, &info);
	for (size_t at = 0; at + 2 <= size && data[at + 1] <= size - at - 2; at += 2 + data[at + 1])
		record_write_bytes(out, data[at] & 0x80 ? STREAM_PATH : STREAM_EVENTS, data[at] & 7,
				   data + at + 2, data[at + 1]);
	record_write_end(out);
	fclose(out);
	parse((const uint8_t *)text, length);
	free(text);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	parse(data, size);
	parse_wrapped(data, size);
	intern_reset();
	return 0;
}
