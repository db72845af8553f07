// SPDX-License-Identifier: GPL-2.0
/* containers SCENARIO...: the standard library's containers and pointers, shared between threads. */
#include <map>
#include <memory>
#include <mutex>
#include <shared_mutex>
#include <vector>

#include "turns.h"

static volatile int two = 2;

static std::shared_mutex squares_lock;
static std::map<int, int> *squares;

APART void add_square(int n, void (*remote)())
{
	{
		const std::shared_lock<std::shared_mutex> reading(squares_lock);

		if (squares->count(n) != 0)
			return;
	}
	if (remote)
		meanwhile(remote);
	const std::unique_lock<std::shared_mutex> writing(squares_lock);

	squares->try_emplace(n, n * n);
}

/* The second look decides, and nothing rests on the first. */
static void play_squares()
{
	std::map<int, int> on_stack;

	squares = &on_stack;
	add_square(3, [] { add_square(3, nullptr); });
	squares = nullptr;
}

static std::shared_ptr<int> original, remote_copy;

static void play_copies()
{
	original = std::make_shared<int>(1);
	for (int i = 0; i < two; i++) {
		const std::shared_ptr<int> copy = original;

		meanwhile([] { remote_copy = remote_copy ? nullptr : original; });
	}
}

static std::mutex tally_lock;
static std::vector<long> tally, retired;

APART void grow()
{
	const std::lock_guard<std::mutex> guard(tally_lock);

	retired = tally;
	tally.swap(retired);
}

APART void bump_early(size_t key)
{
	long &count = tally[key]; /* early */

	meanwhile(grow);
	const std::lock_guard<std::mutex> guard(tally_lock);

	count++; /* late */
}

APART void bump(size_t key)
{
	meanwhile(grow);
	const std::lock_guard<std::mutex> guard(tally_lock);

	tally[key]++;
}

static void play_tally()
{
	tally.resize(8);
	for (int i = 0; i < two; i++)
		bump(i);
}

static void play_tally_bug()
{
	tally.resize(8);
	for (int i = 0; i < two; i++)
		bump_early(i);
}

int main(int argc, char **argv)
{
	static const scenario scenarios[] = { { "squares", play_squares },
					      { "copies", play_copies },
					      { "tally", play_tally },
					      { "tally_bug", play_tally_bug } };

	return argc < 2 ? 2 : play(scenarios, std::size(scenarios), argv + 1);
}
