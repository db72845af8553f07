// SPDX-License-Identifier: GPL-2.0
/* --pmu-event */
#include <linux/perf_event.h>
#include <stdlib.h>
#include <string.h>

#include "lib/error.h"
#include "lib/file.h"
#include "lib/text.h"
#include "pmu_event.h"
#include "session.h"

#define HARDWARE(name, id)                                   \
	{                                                    \
		name, PERF_TYPE_HARDWARE, PERF_COUNT_HW_##id \
	}
#define SOFTWARE(name, id)                                   \
	{                                                    \
		name, PERF_TYPE_SOFTWARE, PERF_COUNT_SW_##id \
	}
#define CACHE(name, id, op, result)                                                   \
	{                                                                             \
		name, PERF_TYPE_HW_CACHE,                                             \
			PERF_COUNT_HW_CACHE_##id | PERF_COUNT_HW_CACHE_OP_##op << 8 | \
				PERF_COUNT_HW_CACHE_RESULT_##result << 16             \
	}
#define CACHES(name, id)                                                                    \
	CACHE(name "-loads", id, READ, ACCESS), CACHE(name "-load-misses", id, READ, MISS), \
		CACHE(name "-stores", id, WRITE, ACCESS),                                   \
		CACHE(name "-store-misses", id, WRITE, MISS)

static const struct {
	const char *name;
	uint32_t type;
	uint64_t config;
} generic[] = {
	HARDWARE("cycles", CPU_CYCLES),
	HARDWARE("cpu-cycles", CPU_CYCLES),
	HARDWARE("instructions", INSTRUCTIONS),
	HARDWARE("cache-references", CACHE_REFERENCES),
	HARDWARE("cache-misses", CACHE_MISSES),
	HARDWARE("branches", BRANCH_INSTRUCTIONS),
	HARDWARE("branch-instructions", BRANCH_INSTRUCTIONS),
	HARDWARE("branch-misses", BRANCH_MISSES),
	HARDWARE("bus-cycles", BUS_CYCLES),
	HARDWARE("ref-cycles", REF_CPU_CYCLES),
	HARDWARE("stalled-cycles-frontend", STALLED_CYCLES_FRONTEND),
	HARDWARE("stalled-cycles-backend", STALLED_CYCLES_BACKEND),
	SOFTWARE("cpu-clock", CPU_CLOCK),
	SOFTWARE("task-clock", TASK_CLOCK),
	CACHES("L1-dcache", L1D),
	CACHES("LLC", LL),
	CACHES("dTLB", DTLB),
	CACHES("node", NODE),
};

static const char *read_line(const char *sysfs, const char *folder, const char *name)
{
	const char *line;
	size_t size;
	char *text;

	if (strchr(name, '/') ||
	    file_read(internf("%s/%s/%s", sysfs, folder, name), 1 << 16, &text, &size))
		return NULL;
	line = internf("%.*s", (int)strcspn(text, "\n"), text);
	free(text);
	return line;
}

/* Spreads a value over the bits that a format such as "config:0-7,32-35" lists. */
static const char *place_term(const char *term, const char *format, uint64_t value, __u64 *config)
{
	char *at;

	if (!starts_with(format, "config:"))
		return internf(
			"its term '%s' needs a register that avio does not set; choose another event",
			term);
	at = strchr(format, ':');
	do {
		unsigned long bit = strtoul(at + 1, &at, 10);
		const unsigned long last = *at == '-' ? strtoul(at + 1, &at, 10) : bit;

		for (; bit <= last && bit < 64; bit++, value >>= 1)
			*config |= (value & 1) << bit;
	} while (*at == ',');
	return value ? internf("the value of '%s' is too large", term) : NULL;
}

static const char *parse_terms(const char *terms, const char *sysfs, struct avio_config *config)
{
	const char *type = read_line(sysfs, ".", "type"), *why = NULL;

	config->pmu_type = type ? strtoul(type, NULL, 10) : PERF_TYPE_RAW;
	config->pmu_config = 0;
	do {
		const size_t len = strcspn(terms, ","), key = strcspn(terms, "=,");
		const char *term = internf("%.*s", (int)key, terms);
		const char *format = read_line(sysfs, "format", term);
		uint64_t value = 1;

		if (!format ||
		    (key < len &&
		     !parse_u64(internf("%.*s", (int)(len - key - 1), terms + key + 1), &value)))
			return internf(
				"this machine has no such event; give a name such as cache-misses, a raw code such as r04d2, or one from %s/events",
				sysfs);
		why = place_term(term, format, value, &config->pmu_config);
		terms += len;
	} while (!why && *terms++);
	return why;
}

const char *pmu_parse(const char *name, const char *sysfs, struct avio_config *config)
{
	const char *terms;
	uint64_t raw;

	for (size_t i = 0; i < ARRAY_SIZE(generic); i++) {
		if (!strcasecmp(name, generic[i].name)) {
			config->pmu_type = generic[i].type;
			config->pmu_config = generic[i].config;
			return NULL;
		}
	}
	if (name[0] == 'r' && parse_u64(internf("0x%s", name + 1), &raw)) {
		config->pmu_type = PERF_TYPE_RAW;
		config->pmu_config = raw;
		return NULL;
	}
	if (starts_with(name, "cpu/"))
		name = internf("%.*s", (int)strcspn(name + 4, "/"), name + 4);
	terms = read_line(sysfs, "events", name);
	return parse_terms(terms ? terms : name, sysfs, config);
}

static void name_event(struct session *session, struct report *report, void *arg)
{
	const char *name = session->options->pmu_event;

	if (session->status.pmu == AVIO_PMU_CHOSEN)
		report->coverage.pmu_event = intern(name);
	else if (report->coverage.threads)
		report_note(report, "the PMU event %s did not run; see 'avioctl doctor'", name);
}

void pmu_event_setup(struct session *session)
{
	static const struct session_hooks hooks = { .report = name_event };
	const struct options *options = session->options;
	const char *why;

	if (!options->pmu_event)
		return;
	if (options->sources && !(options->sources & AVIO_SOURCE_PMU))
		die("--pmu-event needs the pmu source; add pmu to --source");
	why = pmu_parse(options->pmu_event, PMU_SYSFS, &session->config);
	if (why)
		die("--pmu-event '%s': %s", options->pmu_event, why);
	session->config.flags |= AVIO_F_PMU_EVENT;
	session_hook(session, &hooks, NULL);
}
