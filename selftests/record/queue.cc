// SPDX-License-Identifier: GPL-2.0
/* The C++ library's threads, mutex and condition variable, around a check that goes stale. */
#undef NDEBUG
#include <cassert>
#include <condition_variable>
#include <deque>
#include <mutex>
#include <string>
#include <thread>

int main()
{
	std::condition_variable filled;
	std::deque<std::string> jobs;
	std::mutex lock;
	volatile long nr_done = 0;
	auto work = [&] {
		std::unique_lock<std::mutex> guard(lock);

		filled.wait(guard, [&] { return !jobs.empty(); });
		const std::string job = jobs.front();

		jobs.pop_front();
		guard.unlock();
		const long before = nr_done;

		std::this_thread::yield();
		nr_done = before + !job.empty();
	};
	std::thread first(work), second(work);

	std::this_thread::yield();
	{
		const std::lock_guard<std::mutex> guard(lock);

		jobs.assign(2, std::string(100, 'x'));
	}
	filled.notify_all();
	first.join();
	second.join();
	assert(nr_done == 2);
}
