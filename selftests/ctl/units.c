// SPDX-License-Identifier: GPL-2.0
/* avioctl's parts that need no module. Symbols are looked up in this program itself. */
#include <dlfcn.h>
#include <fcntl.h>
#include <link.h>
#include <linux/perf_event.h>
#include <pthread.h>
#include <string.h>
#include <unistd.h>

#include "binary/symbols.h"
#include "ktap.h"
#include "lib/file.h"
#include "lib/text.h"
#include "session/pmu_event.h"

static volatile struct {
	char tag;
	struct {
		unsigned int low : 4, high : 4;
		long owner;
	} slots[2][3];
	long *pointer;
} sample;

static void same(const char *actual, const char *expected, const char *name)
{
	if (!ktap_check(intern(actual) == intern(expected), "%s", name))
		ktap_diag("expected '%s', got '%s'", text_safe(expected), text_safe(actual));
}

static void test_text(void)
{
	same(text_safe("a\033[2J\n"), "a\\x1b[2J\\x0a", "controls are escaped");
	same(text_safe("gr\xc3\xbcn"), "gr\xc3\xbcn", "UTF-8 is kept");
	same(text_safe("\xc2\x9b"), "\\xc2\\x9b", "an 8-bit control is escaped");
	same(text_safe((char[]){ '\xe2', '\x80', '\xae', 0 }), "\\xe2\\x80\\xae",
	     "a direction override is escaped");
	same(text_utf8("\n\xc0\xaf\xe2\x82"), "\n\\xc0\\xaf\\xe2\\x82", "broken UTF-8 is escaped");
	same(text_count(UINT64_MAX), "18,446,744,073,709,551,615", "counts have commas");
	same(symbol_display_name("_ZN4shop5Shelf7restockEv.cold"), "shop::Shelf::restock",
	     "C++ is demangled");
}

static void emit(FILE *out, const void *text)
{
	fputs(text, out);
}

static const char *contents(const char *path, size_t limit)
{
	const char *text;
	size_t size;
	char *data;

	if (file_read(path, limit, &data, &size))
		return NULL;
	text = intern(data);
	free(data);
	return text;
}

static void test_files(const char *dir)
{
	const char *path = internf("%s/file", dir), *alias = internf("%s/alias", dir);

	if (file_write(path, emit, "old") || symlink(path, alias))
		ktap_bail("cannot write in %s", dir);
	file_write(alias, emit, "newer");
	same(contents(path, 5), "newer", "a write goes through a symbolic link");
	same(contents(path, 4), NULL, "a file over the limit is refused");
	same(contents("/dev/zero", 1 << 16), NULL, "so is an endless one");
	ktap_check(file_write("/dev/full", emit, "x"), "a full disk is noticed");
	unlink(alias);
	unlink(path);
}

static void test_pmu(void)
{
	static const struct {
		const char *name;
		long long type, config; /* a type of -1: refused */
	} cases[] = {
		{ "cache-misses", PERF_TYPE_HARDWARE, PERF_COUNT_HW_CACHE_MISSES },
		{ "LLC-store-misses", PERF_TYPE_HW_CACHE, 0x10102 },
		{ "r04d2", PERF_TYPE_RAW, 0x4d2 },
		{ "snoop", 8, 0x1000004d2 },
		{ "cpu/event=0x2e,umask=1/", 8, 0x12e },
		{ "umask=0x100", -1, 0 },
		{ "ldlat=3", -1, 0 },
		{ "rubbish", -1, 0 },
	};

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		struct avio_config config = { 0 };
		const char *why = pmu_parse(cases[i].name, "selftests/ctl/sysfs", &config);

		ktap_check(why ? cases[i].type < 0 :
				 config.pmu_type == cases[i].type &&
					   (long long)config.pmu_config == cases[i].config,
			   "PMU event %s", cases[i].name);
	}
}

static struct place place_of(const volatile void *addr)
{
	struct link_map *map;
	const char *path;
	Dl_info info;

	if (!dladdr1((const void *)addr, &info, (void **)&map, RTLD_DL_LINKMAP))
		ktap_bail("dladdr1 failed");
	path = *map->l_name ? map->l_name : "/proc/self/exe";
	return (struct place){ .image = image_adopt(open(path, O_RDONLY), path, getpid()),
			       .addr = (uintptr_t)addr - map->l_addr };
}

static const char *name_of(const volatile void *addr, size_t size)
{
	const struct place place = place_of(addr);

	return image_variable_at(place.image, place.addr, size, 0);
}

static void test_variables(void)
{
	static const char *const wrong[] = { "sample.nothing",	   "sample.slots[2]",
					     "sample.slots[0][3]", "sample.slots[0].owner",
					     "sample.tag[0]",	   "sample.slots[",
					     "sample.pointer[0]",  "sample." };
	const struct place owner = place_of(&sample.slots[1][2].owner);
	struct ranges ranges = { 0 };

	same(name_of(&sample.slots[1][2].owner, 8), "sample.slots[1][2].owner",
	     "a member of an element");
	same(name_of(&sample.slots[1][0], 32), "sample.slots[1]",
	     "a wide access names what holds it");
	same(name_of(&sample.slots[0][1], 1), "sample.slots[0][1]",
	     "bit fields that share a byte are not guessed at");
	image_find_variable(owner.image, "sample.slots[1][2].owner", &ranges);
	ktap_check(ranges.n == 1 && ranges.v->addr == owner.addr && ranges.v->size == 8,
		   "a name gives its bytes");
	for (size_t i = 0; i < ARRAY_SIZE(wrong); i++)
		ktap_check(image_find_variable(owner.image, wrong[i], &ranges) && ranges.n == 1,
			   "%s is refused", wrong[i]);
	vec_free(&ranges);
}

/* dlsym() gives the body that a resolver chose, which has no name of its own. */
static struct place libc_place(const char *name)
{
	return place_of((const char *)dlsym(RTLD_NEXT, name) + 4);
}

static void test_runtime(void)
{
	static const char *const shown[] = { "memcpy", "memset", "memcmp", "strlen",
					     "strcpy", "strcmp", "strchr", "wcslen" };
	static const char *const hidden[] = {
		"pthread_mutex_lock", "sem_post", "malloc", "free", "fputs", "__tls_get_addr"
	};
	const struct place in_calloc[] = { libc_place("memset"), libc_place("calloc") };

	for (size_t i = 0; i < ARRAY_SIZE(shown); i++) {
		const struct place place = libc_place(shown[i]);

		ktap_check(!runtime_hides(&place, 1), "%s works on the program's data", shown[i]);
	}
	for (size_t i = 0; i < ARRAY_SIZE(hidden); i++) {
		const struct place place = libc_place(hidden[i]);

		ktap_check(runtime_hides(&place, 1), "the inside of %s is hidden", hidden[i]);
	}
	same(runtime_code(in_calloc)->name, "memset", "a nameless body gets its resolver's name");
	ktap_check(runtime_hides(in_calloc, 2), "the memset inside calloc is hidden");
}

int main(void)
{
	char dir[] = "/tmp/avioctl-units-XXXXXX";

	if (!mkdtemp(dir))
		ktap_bail("cannot make a folder");
	test_text();
	test_files(dir);
	ktap_check(!rmdir(dir), "no temporary file is left");
	test_pmu();
	test_variables();
	test_runtime();
	return ktap_done();
}
