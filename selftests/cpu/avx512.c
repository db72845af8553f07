// SPDX-License-Identifier: GPL-2.0
/* AVX-512 on armed pages: the data is right, other registers survive, and only selected bytes count. */
#include <string.h>
#include <unistd.h>

#include "client.h"

#define LANES 8
#define ROUNDS 10
#define HOLES 0x35
#define AVX512 __attribute__((target("avx512f,avx512bw")))

static long words[PAGE / sizeof(long)] PAGE_ALIGNED;

static void prepare(void)
{
	rival_start();
	for (int i = 0; i < LANES; i++)
		words[i] = i + 1;
	pause_for_test();
}

/* Doubles the lanes of @mask into the next vector, while zmm31 and k7 hold something else. */
static AVX512 void double_lanes(unsigned int mask)
{
	static const long spare[LANES] = { 11, 12, 13, 14, 15, 16, 17, 18 };
	long kept[LANES];
	unsigned int kept_mask = 0x5a5a;

	asm volatile("vmovdqu64 %[spare], %%zmm31; kmovw %[kept_mask], %%k7; kmovw %[mask], %%k1\n"
		     "cmp $0xff, %[mask]; jne 1f\n"
		     "vmovdqu64 (%[words]), %%zmm17\n"
		     "vpaddq %%zmm17, %%zmm17, %%zmm17\n"
		     "vmovdqu64 %%zmm17, 64(%[words]); jmp 2f\n"
		     "1: vmovdqu64 (%[words]), %%zmm17%{%%k1%}%{z%}\n"
		     "vpaddq %%zmm17, %%zmm17, %%zmm17\n"
		     "vmovdqu64 %%zmm17, 64(%[words])%{%%k1%}\n"
		     "2: vmovdqu64 %%zmm31, %[kept]; kmovw %%k7, %[kept_mask]"
		     : [kept] "=m"(kept), [kept_mask] "+&r"(kept_mask)
		     : [spare] "m"(spare), [mask] "r"(mask), [words] "r"(words)
		     : "xmm17", "xmm31", "k1", "k7", "cc", "memory");
	REQUIRE(!memcmp(kept, spare, sizeof(kept)) && kept_mask == 0x5a5a);
}

static unsigned int lanes_mask;

static void doubles(void)
{
	prepare();
	for (int i = 0; i < ROUNDS; i++)
		double_lanes(lanes_mask);
	for (int i = 0; i < LANES; i++)
		REQUIRE(load_p(&words[LANES + i]) == (lanes_mask >> i & 1 ? 2 * (i + 1) : 0));
	lose_update(&words[2 * LANES]);
}

static struct results observe_words(void (*body)(void), bool *ok)
{
	const struct target target = target_attach(body, EXACT(AVIO_F_NAMED_ONLY));

	REQUIRE(target_advance(&target) && !name_words(target.session, words, 3 * LANES));
	*ok = target_finish(&target);
	return collect(target.session, NULL);
}

static void test_mask(unsigned int mask, unsigned int nr_stepped, const char *name)
{
	struct results results;
	bool ok;

	lanes_mask = mask;
	results = observe_words(doubles, &ok);
	check_lost(ok, &results, 1, internf("%s loads and stores give the right data", name));
	ktap_check(COUNTER(results, EMULATED) + COUNTER(results, STEPPED) >= 2 * ROUNDS + LANES,
		   "they trap");
	ktap_eq(COUNTER(results, STEPPED) + COUNTER(results, DECLINED), nr_stepped, "and %s",
		nr_stepped ? "only the stores are stepped" : "are all emulated");
}

static AVX512 void load_lanes(unsigned int mask)
{
	asm volatile("kmovw %0, %%k1; vmovdqu64 (%1), %%zmm17%{%%k1%}"
		     :
		     : "r"(mask), "r"(words)
		     : "xmm17", "k1", "memory");
}

static int written_lane;

static void reads_twice(void)
{
	prepare();
	load_lanes(HOLES);
	rival_store(&words[written_lane], 0);
	load_lanes(HOLES);
}

static void test_holes(void)
{
	for (written_lane = 0; written_lane < LANES; written_lane++) {
		const bool selected = HOLES >> written_lane & 1;
		bool ok;
		const struct results results = observe_words(reads_twice, &ok);

		ktap_check(ok && results.status.nr_findings == selected &&
				   !COUNTER(results, STEPPED),
			   "a write between two masked loads is %s in lane %d, which they %s",
			   selected ? "found" : "harmless", written_lane,
			   selected ? "read" : "leave out");
	}
}

/* Returns whether the target is held before its second load, rather than ending. */
static bool is_stopped_by(int lane)
{
	struct avio_rec_session status;
	struct target target;

	written_lane = lane;
	target = target_attach(reads_twice, EXACT(AVIO_F_NAMED_ONLY | AVIO_F_HOLD_FINDING));
	REQUIRE(target_advance(&target) && !name_words(target.session, words, LANES));
	target_resume(&target);
	do {
		usleep(100000);
		REQUIRE(!read_status(target.session, &status));
	} while (status.state == AVIO_STATE_ATTACHED && !status.nr_findings);
	collect(target.session, NULL);
	REQUIRE(target_finish(&target));
	return status.state == AVIO_STATE_ATTACHED;
}

int main(void)
{
	if (!__builtin_cpu_supports("avx512bw"))
		ktap_bail("this CPU has no AVX-512; run this with make check-bochs");
	link_open(&module);
	test_mask(0xff, 0, "whole");
	test_mask(0x1c, 0, "masked");
	test_mask(HOLES, ROUNDS, "with holes in the mask,");
	test_holes();
	ktap_check(is_stopped_by(4), "a write to a later run stops the target at its finding");
	ktap_check(!is_stopped_by(1), "one to a hole does not");
	return ktap_done();
}
