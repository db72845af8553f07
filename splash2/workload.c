// SPDX-License-Identifier: GPL-2.0
#include <err.h>
#include <getopt.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "workload.h"

struct options options = { .nr_threads = 2, .seed = 1 };

static pthread_barrier_t all_threads;
static bool show_progress, wrong;

void barrier(void)
{
	pthread_barrier_wait(&all_threads);
}

void verify(bool ok, const char *what)
{
	if (!ok) {
		warnx("self-check failed: %s", what);
		wrong = true;
	}
}

void verify_updates(long counted, long expected, const char *what)
{
	verify(options.bug ? counted <= expected : counted == expected, what);
	printf("misfires %ld\n", expected - counted);
}

static void run_thread(int id)
{
	for (long done = 0; done < options.repetitions; done++) {
		if (id == 0 && show_progress)
			printf("progress %.6f %ld\n", now(), done);
		workload.repeat(id);
		barrier();
	}
}

static enum preset parse_preset(const char *name)
{
	static const char *const names[NR_PRESETS] = { "small", "short", "long" };

	for (enum preset preset = SMALL; preset < NR_PRESETS; preset++)
		if (!strcmp(name, names[preset]))
			return preset;
	errx(EXIT_TROUBLE, "--preset is small, short or long");
}

static _Noreturn void usage(const char *program)
{
	printf("usage: %s [OPTIONS]\n"
	       "  -p THREADS     default 2\n"
	       "  -n SIZE        %s\n"
	       "  -r COUNT       repetitions\n"
	       "  -s SEED        chooses the input\n"
	       "  --preset NAME  small, short (the default) or long: sets SIZE and COUNT\n"
	       "  --bug          plant an atomicity bug, and count the updates that it loses\n"
	       "  --progress     print \"progress SECONDS REPETITIONS\" as it goes\n",
	       program, workload.size_meaning);
	exit(0);
}

static void parse_options(int argc, char **argv)
{
	static const struct option names[] = {
		{ "preset", required_argument, NULL, 'P' },
		{ "bug", no_argument, NULL, 'b' },
		{ "progress", no_argument, NULL, 'g' },
		{ "help", no_argument, NULL, 'h' },
		{ 0 },
	};
	enum preset preset = SHORT;
	int option;

	opterr = 0;
	while ((option = getopt_long(argc, argv, "p:n:r:s:h", names, NULL)) != -1) {
		switch (option) {
		case 'p':
			options.nr_threads = (int)parse_number("-p", optarg, 1, MAX_THREADS);
			break;
		case 'n':
			options.size =
				parse_number("-n", optarg, workload.min_size, workload.max_size);
			break;
		case 'r':
			options.repetitions = parse_number("-r", optarg, 1, INT_MAX);
			break;
		case 's':
			options.seed = parse_number("-s", optarg, 0, LONG_MAX);
			break;
		case 'P':
			preset = parse_preset(optarg);
			break;
		case 'b':
			options.bug = true;
			break;
		case 'g':
			show_progress = true;
			break;
		case 'h':
			usage(argv[0]);
		default:
			bad_option(argv[optind - 1]);
		}
	}
	if (optind < argc)
		bad_option(argv[optind]);
	if (!options.size)
		options.size = workload.presets[preset].size;
	if (!options.repetitions)
		options.repetitions = workload.presets[preset].repetitions;
}

int main(int argc, char **argv)
{
	double start;

	setvbuf(stdout, NULL, _IOLBF, 0);
	parse_options(argc, argv);
	pthread_barrier_init(&all_threads, NULL, options.nr_threads);
	workload.init();

	start = now();
	start_threads(options.nr_threads, run_thread);
	join_threads();
	printf("seconds %.6f\n", now() - start);

	workload.check();
	puts(wrong ? "check failed" : "check passed");
	return wrong ? EXIT_WRONG : 0;
}
