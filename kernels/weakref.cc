// SPDX-License-Identifier: GPL-2.0
/*
 * A weak reference is upgraded by checking that the count is not zero and then
 * storing one more. The last owner lets go in between, and a dead object comes
 * back to life. The twin checks and stores in one critical section.
 */
#include <memory>
#include <mutex>

#include "harness.h"

class Texture
{
public:
	bool upgrade()
	{
		std::unique_lock<std::mutex> guard(mutex);
		const long seen = owners; /* P */

		if (seen == 0)
			return false;
		if (!correct)
			guard.unlock();
		window();
		if (!correct)
			guard.lock();
		owners = seen + 1; /* I */
		return true;
	}

	/* Returns whether this was the last owner, who destroys the texture. */
	bool release()
	{
		const std::lock_guard<std::mutex> guard(mutex);

		return --owners == 0; /* R */
	}

private:
	std::mutex mutex;
	long owners = 1;
};

static std::unique_ptr<Texture> texture;
static bool upgraded, destroyed;

void setup(void)
{
	texture = std::make_unique<Texture>();
}

void victim(void)
{
	upgraded = texture->upgrade();
}

void intruder(void)
{
	destroyed = texture->release();
}

void check(void)
{
	expect(upgraded != destroyed, "a destroyed texture has an owner");
}
