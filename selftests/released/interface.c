// SPDX-License-Identifier: GPL-2.0
/* Every released constant has its value, and every released field its place and size. */
#include <stddef.h>
#include <string.h>

#include "avio.h"
#include "avio_sched.h"
#include "ktap.h"

struct fact {
	const char *what;
	unsigned long long today, released;
	bool may_grow;
};

#define VALUE(name, value) { #name, (unsigned long long)(name), (value), false },
/* The end of a list, or a structure that stands alone and says how long it is. */
#define AT_LEAST(what, value) { #what, (what), (value), true },
#define SIZE(type, size) VALUE(sizeof(struct type), size)
#define FIELD(type, name, offset, size) \
	VALUE(offsetof(struct type, name), offset) VALUE(sizeof(((struct type *)0)->name), size)

static const struct fact facts[] = {
#include "1/interface.h"
};

int main(void)
{
	unsigned int nr_changed = 0;

	for (const struct fact *fact = facts; fact < (&facts)[1]; fact++) {
		if (fact->today == fact->released ||
		    (fact->may_grow && fact->today > fact->released))
			continue;
		ktap_diag("%s was %llu, and is %llu", fact->what, fact->released, fact->today);
		nr_changed++;
	}
	ktap_eq(nr_changed, 0, "the netlink and scheduler interfaces are as released");
	ktap_check(!strncmp(AVIO_VERSION, "0.1.", 4), "the released avioctl accepts the version");
	ktap_check(!strcmp(AVIO_GENL_NAME, "avio"), "the family has its name");
	return ktap_done();
}
