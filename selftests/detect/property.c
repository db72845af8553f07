// SPDX-License-Identifier: GPL-2.0
/*
 * On random traces, the module's engine finds exactly the triples that the definitions
 * give. AVIO_SEED picks the first trace, and a failure prints the seed of its own.
 */
#include "heap.h"
#include "ktap.h"
#include "oracle.h"
#include "pattern/pattern.h"

#define MAX_STEPS 200
/* Memory is in regions, as it is in pages: each has a history, and a gap ends a whole one. */
#define REGION_BYTES 128
#define NR_REGIONS (MEMORY_BYTES / REGION_BYTES)
#define NR_TRACES 2000
#define NR_LONG_TRACES 400000

struct world {
	uint64_t random;
	struct avio_detectors detectors;
	struct avio_history regions[NR_REGIONS];
	bool exited[MAX_THREADS];
	struct step steps[MAX_STEPS + NR_REGIONS + 2];
	int nr_steps;
	struct triples found, foreseen;
};

static unsigned long nr_by_code[LOST_UPDATE + 1], nr_failed_allocations;

static unsigned int pick(struct world *world, unsigned int n)
{
	world->random = world->random * 6364136223846793005ULL + 1442695040888963407ULL;
	return (world->random >> 33) % n;
}

bool avio_history_thread_alive(void *owner, u32 thread)
{
	return !((struct world *)owner)->exited[thread - 1];
}

/* An event's site is the index of its step, plus one. */
void avio_history_report(struct avio_visit *visit, unsigned int machine, unsigned int code,
			 const struct avio_event *p, const struct avio_event *r)
{
	struct world *world = visit->owner;
	const bool pending = visit->event.flags & AVIO_ACCESS_PENDING;

	*vec_push(pending ? &world->foreseen : &world->found) = (struct triple){
		visit->detectors->detector[machine] ? LOST_UPDATE : (int)code,
		p ? (int)p->site - 1 : -1,
		r ? (int)r->site - 1 : -1,
		(int)visit->event.site - 1,
	};
}

static void add_gap(struct world *world, unsigned int region)
{
	avio_history_clear(&world->regions[region], &world->detectors, world);
	world->steps[world->nr_steps++] =
		(struct step){ STEP_GAP, 0, region * REGION_BYTES, REGION_BYTES };
}

static int run_step(struct world *world, const struct step *step, unsigned int flags)
{
	const unsigned int end = step->addr + step->size;
	struct avio_visit visit = {
		.detectors = &world->detectors,
		.owner = world,
		.event = { .site = world->nr_steps + 1, .thread = step->thread + 1 },
	};
	int err = 0;

	visit.event.flags =
		flags | (step->kind == STEP_WRITE ? AVIO_ACCESS_WRITE : AVIO_ACCESS_READ);
	avio_visit_start(&visit);
	for (unsigned int addr = step->addr, next; addr < end; addr = next) {
		next = (addr / REGION_BYTES + 1) * REGION_BYTES;
		err |= avio_history_access(&world->regions[addr / REGION_BYTES], &visit, addr,
					   (next < end ? next : end) - addr);
	}
	return err;
}

/* Each access is first only foreseen, as for --stop. One that runs out of memory is a gap. */
static void add_access(struct world *world, struct step step)
{
	const size_t nr_found = world->found.n, nr_foreseen = world->foreseen.n;

	run_step(world, &step, AVIO_ACCESS_PENDING);
	if (!run_step(world, &step, 0)) {
		world->steps[world->nr_steps++] = step;
		return;
	}
	nr_failed_allocations++;
	world->found.n = nr_found;
	world->foreseen.n = nr_foreseen;
	for (unsigned int region = 0; region < NR_REGIONS; region++)
		add_gap(world, region);
}

static void play(struct world *world)
{
	static const unsigned int sizes[] = { 1, 1, 2, 2, 3, 4, 4, 4, 8, 8, 8, 10, 16, 32, 64 };
	static const unsigned int spans[] = { 8, 16, 64, MEMORY_BYTES };
	const unsigned int nr_threads = pick(world, 4) ? 2 + pick(world, 3) : MAX_THREADS;
	const unsigned int span = spans[pick(world, ARRAY_SIZE(spans))];
	const unsigned int writes_in_8 = 1 + pick(world, 7);
	const bool aligned = pick(world, 2);

	heap_fuse = pick(world, 4) ? 0 : 1 + pick(world, 100);
	while (world->nr_steps < MAX_STEPS) {
		struct step step = {
			.kind = pick(world, 8) < writes_in_8 ? STEP_WRITE : STEP_READ,
			.thread = pick(world, nr_threads),
			.addr = (MEMORY_BYTES - span) / 2 + pick(world, span),
			.size = sizes[pick(world, ARRAY_SIZE(sizes))],
		};

		step.addr -= aligned ? step.addr % step.size : 0;
		if (world->exited[step.thread] || step.addr + step.size > MEMORY_BYTES)
			continue;
		if (!pick(world, 60)) {
			add_gap(world, pick(world, NR_REGIONS));
		} else if (step.thread > 1 && !pick(world, 40)) {
			world->exited[step.thread] = true;
		} else if (step.kind == STEP_WRITE && !pick(world, 3)) {
			add_access(world,
				   (struct step){ STEP_READ, step.thread, step.addr, step.size });
			add_access(world, step);
		} else {
			add_access(world, step);
		}
	}
	for (unsigned int region = 0; region < NR_REGIONS; region++)
		avio_history_clear(&world->regions[region], &world->detectors, world);
}

static int compare(const void *a, const void *b)
{
	return memcmp(a, b, sizeof(struct triple));
}

static void make_set(struct triples *triples)
{
	size_t n = 0;

	vec_sort(triples, compare);
	vec_for_each(triple, triples) {
		if (!n || compare(triple, &triples->v[n - 1]))
			triples->v[n++] = *triple;
	}
	triples->n = n;
}

static bool same(struct triples *actual, const struct triples *expected, uint64_t seed)
{
	size_t i = 0;

	make_set(actual);
	while (i < actual->n && i < expected->n && !compare(&actual->v[i], &expected->v[i]))
		i++;
	if (i == actual->n && i == expected->n)
		return true;
	for (int side = 0; side < 2; side++) {
		const struct triples *set = side ? expected : actual;

		if (i < set->n)
			ktap_diag("seed %llu: %s has code %d at steps %d, %d, %d",
				  (unsigned long long)seed, side ? "the definition" : "the engine",
				  set->v[i].code, set->v[i].p, set->v[i].r, set->v[i].i);
	}
	return false;
}

static bool agrees(uint64_t seed, bool atomicity, const struct avio_pattern *lost_update)
{
	struct world world = { .random = seed };
	struct triples expected = { 0 };
	bool ok;

	if (atomicity)
		avio_detectors_add_atomicity(&world.detectors);
	if (lost_update && avio_detectors_add_pattern(&world.detectors, lost_update, 0))
		ktap_bail("the module's check refuses lost-update");
	play(&world);
	if (atomicity)
		oracle_atomicity(world.steps, world.nr_steps, &expected);
	if (lost_update)
		oracle_lost_update(world.steps, world.nr_steps, &expected);
	make_set(&expected);
	vec_for_each(triple, &expected)
		nr_by_code[triple->code]++;
	ok = same(&world.found, &expected, seed) && same(&world.foreseen, &expected, seed);
	vec_free(&expected);
	vec_free(&world.found);
	vec_free(&world.foreseen);
	return ok;
}

static void check(const char *name, bool atomicity, const struct avio_pattern *lost_update)
{
	const char *first = getenv("AVIO_SEED");
	const unsigned int nr_traces = getenv("AVIO_LONG") ? NR_LONG_TRACES : NR_TRACES;
	uint64_t seed = first ? strtoull(first, NULL, 0) : 1;
	unsigned int nr = 0;

	while (nr < nr_traces && agrees(seed++, atomicity, lost_update))
		nr++;
	ktap_check(nr == nr_traces, "%s on %u traces", name, nr_traces);
}

int main(void)
{
	static const int codes[] = { 2, 3, 5, 6, LOST_UPDATE };
	struct pattern pattern;

	if (!pattern_load(&pattern, "patterns/lost-update.pattern"))
		ktap_bail("lost-update.pattern does not compile");
	check("the classifier is its definition", true, NULL);
	check("lost-update.pattern is its definition", false, &pattern.table);
	check("together, neither disturbs the other", true, &pattern.table);
	for (size_t i = 0; i < ARRAY_SIZE(codes); i++)
		ktap_check(nr_by_code[codes[i]] > NR_TRACES, "the traces had code %d, %lu times",
			   codes[i], nr_by_code[codes[i]]);
	ktap_check(nr_failed_allocations, "and %lu failed allocations", nr_failed_allocations);
	ktap_eq(heap_bytes, 0, "clearing a history frees all of it");
	return ktap_done();
}
