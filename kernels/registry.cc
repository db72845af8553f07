// SPDX-License-Identifier: GPL-2.0
/*
 * A plugin is loaded unless the registry has it. Each of the two calls locks, but
 * nothing holds them together, so it is loaded twice. The twin locks around both.
 */
#include <atomic>
#include <memory>
#include <mutex>

#include "harness.h"

#define APART __attribute__((noinline))

struct Plugin {
	std::atomic<int> nr_loads{ 0 };
};

struct Slot {
	Plugin *plugin = nullptr;

	APART bool is_empty() const
	{
		return plugin == nullptr; /* P */
	}

	APART void fill(Plugin *loaded)
	{
		plugin = loaded; /* I */ /* R */
	}
};

class Registry
{
public:
	std::recursive_mutex mutex;

	APART bool has()
	{
		const std::lock_guard<std::recursive_mutex> guard(mutex);

		return !slot->is_empty();
	}

	APART void add(Plugin *plugin)
	{
		const std::lock_guard<std::recursive_mutex> guard(mutex);

		slot->fill(plugin);
	}

private:
	std::unique_ptr<Slot> slot = std::make_unique<Slot>();
};

static std::unique_ptr<Registry> registry;
static Plugin codec;

APART static void load(Plugin *plugin)
{
	registry->add(plugin);
	plugin->nr_loads++;
}

static void require(Plugin *plugin)
{
	std::unique_lock<std::recursive_mutex> guard(registry->mutex, std::defer_lock);

	if (correct)
		guard.lock();
	if (!registry->has()) {
		window();
		load(plugin);
	}
}

void setup(void)
{
	registry = std::make_unique<Registry>();
	codec.nr_loads = 0;
}

void victim(void)
{
	require(&codec);
}

void intruder(void)
{
	require(&codec);
}

void check(void)
{
	expect(codec.nr_loads == 1, "a plugin was loaded twice");
}
