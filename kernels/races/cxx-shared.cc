// SPDX-License-Identifier: GPL-2.0
/* Two owners of a std::shared_ptr change the same member, as if the pointer guarded it. */
#include <memory>
#include <thread>

#include "timing.h"

long nr_edits;

struct Document {
	long nr_inserts = 0;
	long nr_deletes = 0;

	~Document()
	{
		nr_edits = nr_inserts + nr_deletes;
	}
};

static void insert(const std::shared_ptr<Document> &document)
{
	meet();
	document->nr_inserts++; /* R */
}

static void erase(const std::shared_ptr<Document> &document)
{
	meet();
#ifdef FIXED
	document->nr_deletes++;
#else
	document->nr_inserts--; /* I */
#endif
}

int main()
{
	auto document = std::make_shared<Document>();

	plan_meeting(2);
	std::thread first(insert, document);
	std::thread second(erase, std::move(document));

	first.join();
	second.join();
}
