// SPDX-License-Identifier: GPL-2.0
/* Loading Z3. */
#include <dlfcn.h>
#include <stdlib.h>

#include "lib/error.h"
#include "smt.h"

struct smt smt;

static void complain(Z3_context context, Z3_error_code code)
{
	die("Z3 has failed: %s; --no-solver does without it", smt.get_error_msg(context, code));
}

const char *smt_open(void)
{
	const char *path = getenv("AVIO_Z3");
	void *library;
	Z3_config config;

	if (smt.context)
		return NULL;
	library = dlopen(path ? path : "libz3.so.4", RTLD_LAZY);
	if (!library && !path)
		library = dlopen("libz3.so", RTLD_LAZY);
	if (!library)
		return "Z3 cannot be loaded; install libz3-4, or set AVIO_Z3 to the library's path";
#define FIND(name)                              \
	smt.name = dlsym(library, "Z3_" #name); \
	if (!smt.name)                          \
		return "Z3 lacks Z3_" #name "; install version 4.8 or later";
	SMT_FUNCTIONS(FIND)
#undef FIND
	config = smt.mk_config();
	smt.context = smt.mk_context(config);
	smt.del_config(config);
	Z3(set_error_handler, complain);
	smt.word = Z3(mk_bv_sort, 64);
	return NULL;
}
