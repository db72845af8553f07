// SPDX-License-Identifier: GPL-2.0
/*
 * A workload shaped like a server. Threads serve requests that move amounts
 * between random records of a large heap, under striped locks, which is correct.
 *
 * Now and then a request is also billed to one of a few tenants, which are small
 * heap objects among the records. The bug reads the tenant's usage, serves some
 * requests, and stores the new usage. Billing is paced by the clock, so that it
 * misfires at much the same rate on a fast machine and a slow one.
 */
#include <err.h>
#include <getopt.h>
#include <limits.h>
#include <math.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "util.h"

#define NR_LOCKS 4096
#define NR_TENANTS 4
#define SLAB_RECORDS 1024 /* 64 KiB: small enough for malloc() to take it from the heap */
#define BATCH 256 /* requests between looks at the clock */
#define BILL_SECONDS 0.001 /* how long a billed job serves requests */
#define MAX_COUNT_SECONDS 0.002
#define TICK_US 20000

struct record {
	long balance;
	uint64_t payload[6];
	uint64_t checksum;
};

struct tenant {
	pthread_mutex_t lock;
	long usage;
	atomic_long nr_bills; /* only to count misfires; locked additions make no findings */
};

/* Written by one worker. The main thread reads only @served before the join. */
struct worker {
	_Alignas(64) atomic_long served;
	long misfires, corrupt;
};

static struct {
	int nr_threads;
	long heap_mib, requests, seconds;
	long bills; /* a second, over all threads; of 800, about one in eight collides */
	uint64_t seed;
	bool correct, progress;
} options = { .nr_threads = 4, .heap_mib = 64, .bills = 800, .seed = 1 };

static struct record **slabs;
static long nr_records;
static pthread_mutex_t *locks;
static struct tenant *tenants[NR_TENANTS];
static struct worker *workers;
static double deadline;

static struct record *record_at(long index)
{
	return &slabs[index / SLAB_RECORDS][index % SLAB_RECORDS];
}

static void *heap_alloc(size_t count, size_t size)
{
	void *block = calloc(count, size);

	if (!block)
		errx(EXIT_TROUBLE, "out of memory; lower --heap");
	return block;
}

static void build_heap(void)
{
	const long nr_slabs = (options.heap_mib << 20) / (SLAB_RECORDS * sizeof(struct record));
	int nr_tenants = 0;

	nr_records = nr_slabs * SLAB_RECORDS;
	slabs = heap_alloc(nr_slabs, sizeof(struct record *));
	locks = heap_alloc(NR_LOCKS, sizeof(pthread_mutex_t));
	workers = alloc_pages(options.nr_threads, sizeof(*workers));
	for (int i = 0; i < NR_LOCKS; i++)
		pthread_mutex_init(&locks[i], NULL);
	for (long i = 0; i < nr_slabs; i++) {
		const long stretch = nr_slabs / NR_TENANTS;

		slabs[i] = heap_alloc(SLAB_RECORDS, sizeof(struct record));
		/* Dirty every page now, so that the run does not start with page faults. */
		for (long j = 0; j < SLAB_RECORDS; j++)
			slabs[i][j].checksum = slabs[i][j].payload[0] = i * SLAB_RECORDS + j;
		if (nr_tenants < NR_TENANTS &&
		    i == nr_tenants * stretch + (long)(mix(options.seed + nr_tenants) % stretch)) {
			tenants[nr_tenants] = heap_alloc(1, sizeof(struct tenant));
			pthread_mutex_init(&tenants[nr_tenants++]->lock, NULL);
		}
	}
}

static bool intact(const struct record *record)
{
	uint64_t sum = record->balance;

	for (int i = 0; i < 6; i++)
		sum += record->payload[i];
	return sum == record->checksum;
}

static void update_record(struct worker *self, uint64_t random, long amount)
{
	const long index = (long)((random >> 32) * nr_records >> 32);
	pthread_mutex_t *lock = &locks[index % NR_LOCKS];
	struct record *record = record_at(index);

	pthread_mutex_lock(lock);
	if (!intact(record))
		self->corrupt++;
	record->balance += amount;
	record->payload[random % 6] += random;
	record->checksum += amount + random;
	pthread_mutex_unlock(lock);
}

static void serve_batch(struct worker *self, uint64_t *random)
{
	for (int i = 0; i < BATCH; i++) {
		const uint64_t from = mix(++*random), to = mix(++*random);
		const long amount = (long)(from % 100);

		update_record(self, from, -amount);
		update_record(self, to, amount);
	}
	atomic_fetch_add_explicit(&self->served, BATCH, memory_order_relaxed);
}

struct bill {
	struct tenant *tenant;
	long usage, nr_bills; /* as they were when the job began */
	double due;
};

static void open_bill(struct bill *bill, struct tenant *tenant)
{
	bill->tenant = tenant;
	pthread_mutex_lock(&tenant->lock);
	if (!options.correct) {
		bill->usage = tenant->usage; /* P */
		bill->nr_bills = atomic_fetch_add(&tenant->nr_bills, 0);
	}
	pthread_mutex_unlock(&tenant->lock);
}

static void close_bill(struct worker *self, struct bill *bill)
{
	struct tenant *tenant = bill->tenant;

	pthread_mutex_lock(&tenant->lock);
	const long nr_bills = atomic_fetch_add(&tenant->nr_bills, 1);

	if (options.correct) {
		tenant->usage++;
	} else {
		tenant->usage = bill->usage + 1; /* I */ /* R */
		self->misfires += nr_bills != bill->nr_bills;
	}
	pthread_mutex_unlock(&tenant->lock);
	bill->tenant = NULL;
}

static void serve(int id)
{
	const double mean_pause = 1.0 * options.nr_threads / (double)options.bills;
	long left = options.requests ? options.requests / options.nr_threads : LONG_MAX;
	uint64_t random = mix(mix(options.seed) + id);
	struct worker *self = &workers[id];
	struct bill bill = { 0 };

	for (; left > 0; left -= BATCH) {
		const double time = now();

		if (time >= deadline)
			break;
		if (time >= bill.due && bill.tenant) {
			close_bill(self, &bill);
			bill.due = time + 2 * mean_pause * uniform(options.seed, ++random);
		} else if (time >= bill.due) {
			open_bill(&bill, tenants[mix(++random) % NR_TENANTS]);
			bill.due = time + BILL_SECONDS;
		}
		serve_batch(self, &random);
	}
	if (bill.tenant)
		close_bill(self, &bill);
}

static long total_served(void)
{
	long total = 0;

	for (int id = 0; id < options.nr_threads; id++)
		total += atomic_load_explicit(&workers[id].served, memory_order_relaxed);
	return total;
}

static void show_progress(void)
{
	const long goal = options.requests / options.nr_threads * options.nr_threads;
	long served;

	do {
		usleep(TICK_US);
		const double time = now();

		served = total_served();
		/* A preemption just now would have parted the count from its time. */
		if (now() - time < MAX_COUNT_SECONDS)
			printf("progress %.6f %ld\n", time, served);
	} while (now() < deadline && (!options.requests || served < goal));
}

static bool report(double seconds)
{
	long balance = 0, corrupt = 0, misfires = 0, lost = 0;

	for (long i = 0; i < nr_records; i++) {
		balance += record_at(i)->balance;
		corrupt += !intact(record_at(i));
	}
	for (int id = 0; id < options.nr_threads; id++) {
		corrupt += workers[id].corrupt;
		misfires += workers[id].misfires;
	}
	for (int i = 0; i < NR_TENANTS; i++)
		lost += tenants[i]->nr_bills - tenants[i]->usage;
	printf("seconds %.6f\nrequests %ld\nmisfires %ld\nmisfires_per_second %.1f\n", seconds,
	       total_served(), misfires, (double)misfires / seconds);
	/* Usage is short exactly when the bug has misfired. */
	return !balance && !corrupt && !lost == !misfires;
}

static _Noreturn void usage(void)
{
	puts("usage: server [OPTIONS]\n"
	     "  -p THREADS    1 to 256, default 4\n"
	     "  -s SEED       chooses the requests, and where the tenants are\n"
	     "  --heap MIB    size of the shared records, default 64\n"
	     "  --bills N     billed jobs a second, default 800; misfires go with its square\n"
	     "  --requests N  stop after about N requests\n"
	     "  --seconds S   stop after S seconds; 5 unless --requests is given\n"
	     "  --correct     leave the bug out\n"
	     "  --progress    print \"progress SECONDS REQUESTS\" 50 times a second\n"
	     "It prints \"ready PID\" once its threads have started.");
	exit(0);
}

static void parse_options(int argc, char **argv)
{
	static const struct option names[] = {
		{ "heap", required_argument, NULL, 'm' },
		{ "bills", required_argument, NULL, 'b' },
		{ "requests", required_argument, NULL, 'r' },
		{ "seconds", required_argument, NULL, 't' },
		{ "correct", no_argument, NULL, 'c' },
		{ "progress", no_argument, NULL, 'g' },
		{ "help", no_argument, NULL, 'h' },
		{ 0 },
	};
	int option;

	opterr = 0;
	while ((option = getopt_long(argc, argv, "p:s:h", names, NULL)) != -1) {
		switch (option) {
		case 'p':
			options.nr_threads = (int)parse_number("-p", optarg, 1, MAX_THREADS);
			break;
		case 's':
			options.seed = parse_number("-s", optarg, 0, LONG_MAX);
			break;
		case 'm':
			options.heap_mib = parse_number("--heap", optarg, 1, 65536);
			break;
		case 'b':
			options.bills = parse_number("--bills", optarg, 1, 100000);
			break;
		case 'r':
			options.requests =
				parse_number("--requests", optarg, MAX_THREADS, LONG_MAX);
			break;
		case 't':
			options.seconds = parse_number("--seconds", optarg, 1, INT_MAX);
			break;
		case 'c':
			options.correct = true;
			break;
		case 'g':
			options.progress = true;
			break;
		case 'h':
			usage();
		default:
			bad_option(argv[optind - 1]);
		}
	}
	if (optind < argc)
		bad_option(argv[optind]);
	if (!options.requests && !options.seconds)
		options.seconds = 5;
}

int main(int argc, char **argv)
{
	double start;
	bool passed;

	setvbuf(stdout, NULL, _IOLBF, 0);
	parse_options(argc, argv);
	build_heap();

	start = now();
	deadline = options.seconds ? start + (double)options.seconds : INFINITY;
	start_threads(options.nr_threads, serve);
	printf("ready %d\n", getpid());
	if (options.progress)
		show_progress();
	join_threads();

	passed = report(now() - start);
	puts(passed ? "check passed" : "check failed");
	return passed ? 0 : EXIT_WRONG;
}
