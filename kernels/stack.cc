// SPDX-License-Identifier: GPL-2.0
/*
 * Each method of a stack is thread-safe, but empty() followed by pop() is not:
 * another thread takes the last item in between. The twin has try_pop().
 */
#include <memory>
#include <mutex>

#include "harness.h"

namespace jobs
{
class Stack
{
public:
	bool empty()
	{
		const std::lock_guard<std::mutex> guard(mutex);

		return depth == 0; /* P */
	}

	void pop()
	{
		const std::lock_guard<std::mutex> guard(mutex);
		const int top = --depth; /* I */ /* R */

		expect(top >= 0, "pop() on an empty stack");
	}

	void try_pop()
	{
		const std::lock_guard<std::mutex> guard(mutex);

		if (depth > 0) {
			window();
			depth--;
		}
	}

private:
	std::mutex mutex;
	int depth = 1;
};

static std::unique_ptr<Stack> waiting;

static void run_next(Stack &stack)
{
	if (correct) {
		stack.try_pop();
	} else if (!stack.empty()) {
		window();
		stack.pop();
	}
}
} // namespace jobs

void setup(void)
{
	jobs::waiting = std::make_unique<jobs::Stack>();
}

void victim(void)
{
	jobs::run_next(*jobs::waiting);
}

void intruder(void)
{
	jobs::run_next(*jobs::waiting);
}
