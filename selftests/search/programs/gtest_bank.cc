// SPDX-License-Identifier: GPL-2.0
/* A lost update under GoogleTest. Bank.Split has the bug, and Bank.Whole is its twin. */
#include <gtest/gtest.h>
#include <mutex>
#include <thread>

static std::mutex balance_lock;
static long balance;

static void deposit(long amount, bool split)
{
	std::unique_lock<std::mutex> guard(balance_lock);
	const long seen = balance;

	if (split) {
		guard.unlock();
		guard.lock();
	}
	balance = seen + amount;
}

static long deposit_twice(bool split)
{
	balance = 100;

	std::thread a(deposit, 10, split);
	std::thread b(deposit, 10, split);

	a.join();
	b.join();
	return balance;
}

TEST(Bank, Split)
{
	EXPECT_EQ(deposit_twice(true), 120);
}

TEST(Bank, Whole)
{
	EXPECT_EQ(deposit_twice(false), 120);
}
