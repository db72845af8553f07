// SPDX-License-Identifier: GPL-2.0
/* The tracers in tracefs, and a live patch. */
#include <string.h>
#include <unistd.h>

#include "client.h"
#include "kernel.h"
#include "tracers.h"

#define TRACING "/sys/kernel/tracing/"
#define PATCH "/sys/kernel/livepatch/patch/"

static const struct hooked candidates[] = {
	{ "__bad_area_nosemaphore", .redirected = true },
	{ "handle_mm_fault", .redirected = true },
	{ "get_task_pid", .redirected = true },
	{ "begin_new_exec", .redirected = true },
	{ "__x64_sys_futex", .redirected = true },
	{ "__x64_sys_nanosleep", .redirected = true },
	{ "__x64_sys_clock_nanosleep", .redirected = true },
	{ "exit_mm_release", .redirected = false },
	{ "mm_exit_exec_release", .redirected = false },
	{ "copy_page_range", .redirected = false },
	{ "iommu_sva_bind_device", .redirected = false },
};

/* A filter by name makes ftrace look up every symbol, which takes a guest a second each. */
const struct hooked *hooked_functions(void)
{
	static struct hooked found[ARRAY_SIZE(candidates) + 1];
	size_t nr = 0;
	char line[512];
	FILE *list;

	if (found->name)
		return found;
	list = fopen(TRACING "available_filter_functions", "re");
	REQUIRE(list);
	for (unsigned int index = 1; fgets(line, sizeof(line), list); index++) {
		line[strcspn(line, "\n")] = '\0';
		for (size_t i = 0; i < ARRAY_SIZE(candidates); i++) {
			if (strcmp(line, candidates[i].name) != 0)
				continue;
			found[nr] = candidates[i];
			found[nr++].index = index;
		}
	}
	fclose(list);
	return found;
}

static void replace_text(const char *path, const char *text)
{
	FILE *file = fopen(path, "we");

	REQUIRE(file && fputs(text, file) >= 0 && !fclose(file));
}

static void start_ftrace(const char *tracer)
{
	const char *filter = "";

	for (const struct hooked *function = hooked_functions(); function->name; function++)
		filter = internf("%s%u\n", filter, function->index);
	replace_text(TRACING "set_ftrace_filter", filter);
	replace_text(TRACING "current_tracer", tracer);
}

static void start_function(void)
{
	start_ftrace("function");
}

static void start_function_graph(void)
{
	start_ftrace("function_graph");
}

static bool buffer_has_entries(void)
{
	return read_number(TRACING "per_cpu/cpu0/stats", "entries:") > 0 ||
	       read_number(TRACING "per_cpu/cpu1/stats", "entries:") > 0;
}

static bool stop_ftrace(void)
{
	const bool saw = buffer_has_entries();

	replace_text(TRACING "current_tracer", "nop");
	replace_text(TRACING "set_ftrace_filter", "");
	replace_text(TRACING "trace", "");
	return saw;
}

/* A BPF kprobe program runs from the same kind of event. */
static void start_kprobes(void)
{
	const char *events = "";

	for (const struct hooked *function = hooked_functions(); function->name; function++)
		events = internf("%sp:avio/p%u %s\nr:avio/r%u %s\n", events, function->index,
				 function->name, function->index, function->name);
	replace_text(TRACING "kprobe_events", events);
	replace_text(TRACING "events/avio/enable", "1");
}

static bool stop_probes(const char *definitions)
{
	const bool saw = buffer_has_entries();

	replace_text(TRACING "events/avio/enable", "0");
	replace_text(definitions, "");
	replace_text(TRACING "trace", "");
	return saw;
}

static bool stop_kprobes(void)
{
	return stop_probes(TRACING "kprobe_events");
}

void start_uprobes(void)
{
	/* Where the linker has put the start of the file. */
	extern const char file_start[] asm("__executable_start");
	const void *const sites[] = { load_p, store_r, store_i };
	const char *events = "";

	for (size_t i = 0; i < ARRAY_SIZE(sites); i++)
		events = internf("%s%c:avio/u%zu /proc/self/exe:%#tx\n", events, i ? 'p' : 'r', i,
				 (const char *)sites[i] - file_start);
	replace_text(TRACING "uprobe_events", events);
	replace_text(TRACING "events/avio/enable", "1");
}

bool stop_uprobes(void)
{
	return stop_probes(TRACING "uprobe_events");
}

const struct tracer tracers[] = {
	{ "fentry programs", start_fentry, stop_bpf, has_bpf_trampolines },
	{ "fexit programs", start_fexit, stop_bpf, has_bpf_trampolines },
	{ "kprobes and kretprobes", start_kprobes, .stop = stop_kprobes },
	{ "the function tracer", start_function, .stop = stop_ftrace },
	{ "the function-graph tracer", start_function_graph, .stop = stop_ftrace },
	{},
};

/* Returns whether every task has switched. The file goes with the patch, once that is disabled. */
static bool await_transition(unsigned int seconds)
{
	const uint64_t end = now_ns() + seconds * NS_PER_S;

	while (read_number(PATCH "transition", "") > 0) {
		if (now_ns() > end)
			return false;
		usleep(10000);
	}
	return true;
}

int patch_start(const char *function)
{
	const int error = load_test_module("patch", internf("function=%s", function));

	/* With the debug kernel's unwinder, sleeping kernel threads never switch. No test needs them. */
	await_transition(3);
	return error;
}

bool patch_stop(void)
{
	const bool saw = read_number("/sys/module/patch/parameters/calls", "") > 0;

	REQUIRE(write_text(PATCH "enabled", "0") && await_transition(120));
	unload_test_module("patch");
	return saw;
}
