// SPDX-License-Identifier: GPL-2.0
/*
 * A singleton is created on first use without a lock, so there can be two.
 * The twin takes a lock.
 */
#include <mutex>

#include "harness.h"

struct Logger {
	static Logger *instance;
	static std::mutex mutex;

	static Logger *get()
	{
		std::unique_lock<std::mutex> guard(mutex, std::defer_lock);

		if (correct)
			guard.lock();
		Logger *logger = instance; /* P */

		if (!logger) {
			window();
			logger = new Logger;
			instance = logger; /* I */ /* R */
		}
		return logger;
	}
};

Logger *Logger::instance;
std::mutex Logger::mutex;

static Logger *victims_logger, *intruders_logger;

void setup(void)
{
	Logger::instance = nullptr;
}

void victim(void)
{
	victims_logger = Logger::get();
}

void intruder(void)
{
	intruders_logger = Logger::get();
}

void check(void)
{
	expect(victims_logger == intruders_logger, "there are two singletons");
	if (victims_logger != intruders_logger)
		delete intruders_logger;
	delete victims_logger;
}
