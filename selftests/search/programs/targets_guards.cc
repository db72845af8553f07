// SPDX-License-Identifier: GPL-2.0
/* Two cycles of std::mutex through one wrapper. Joining rules out the first, and in the twin both. */
#include <mutex>
#include <thread>

#include "twin.h"

static std::mutex checking, savings;

static void transfer(std::mutex &from, std::mutex &to)
{
	const std::lock_guard<std::mutex> first(from);
	const std::lock_guard<std::mutex> second(to); /* transfer */
}

static void open_accounts()
{
	transfer(savings, checking); /* open_accounts */
}

static void save()
{
	transfer(checking, savings); /* save */
}

static void spend()
{
	transfer(savings, checking); /* spend */
}

int main(int argc, char **argv)
{
	choose_twin(argc, argv);
	std::thread(open_accounts).join();

	std::thread saver(save);

	if (correct)
		saver.join();
	std::thread(spend).join();
	if (!correct)
		saver.join();
	return 0;
}
