// SPDX-License-Identifier: GPL-2.0
/*
 * A lost update in the heap, among private allocations, for runs with other allocators.
 * The twin uses one critical section. With an argument, it first idles for so many seconds.
 */
#undef NDEBUG
#include <cassert>
#include <mutex>
#include <string>
#include <thread>
#include <vector>

#include "twin.h"

struct Account {
	std::mutex lock;
	long balance = 100;
};

static void deposit(Account *account, long amount)
{
	auto *receipt = new std::vector<std::string>;

	receipt->push_back("received, with thanks, the sum of " + std::to_string(amount));

	std::unique_lock<std::mutex> guard(account->lock);
	const long seen = account->balance;

	if (!correct) {
		guard.unlock();
		guard.lock();
	}
	account->balance = seen + amount;
	guard.unlock();

	receipt->push_back("the balance before that was " + std::to_string(seen));
	delete receipt;
}

int main(int argc, char **argv)
{
	Account *account = new Account;

	if (choose_twin(argc, argv) > 1) {
		/* So that the allocator has had blocks of these sizes before the pause. */
		deposit(account, 0);
		std::this_thread::sleep_for(std::chrono::seconds(std::stoi(argv[1])));
	}

	std::thread a(deposit, account, 10);
	std::thread b(deposit, account, 10);

	a.join();
	b.join();
	assert(account->balance == 120);
	delete account;
	return 0;
}
