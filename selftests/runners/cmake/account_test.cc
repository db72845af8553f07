// SPDX-License-Identifier: GPL-2.0
#include <gtest/gtest.h>
#include <thread>

#include "account.h"

TEST(Account, TwoThreads)
{
	const long before = balance();
	std::thread first(deposit, 10), second(deposit, 20);

	first.join();
	second.join();
	EXPECT_EQ(balance(), before + 30);
}

TEST(Account, Interest)
{
	GTEST_SKIP() << "this account bears none";
}

TEST(Account, DISABLED_Overdraft)
{
	FAIL();
}
