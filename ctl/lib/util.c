// SPDX-License-Identifier: GPL-2.0
/* Memory, growable arrays, maps and the clock. */
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include "util.h"

struct map_entry {
	struct map_entry *next;
	void *value;
	uint64_t hash;
	size_t size;
	char key[];
};

static struct map strings;

static void *checked(void *p)
{
	if (!p) {
		fputs("avioctl: out of memory\n", stderr);
		exit(EXIT_AVIOCTL);
	}
	return p;
}

char *xvasprintf(const char *fmt, va_list args)
{
	char *s;

	return checked(vasprintf(&s, fmt, args) < 0 ? NULL : s);
}

void *xalloc(size_t size)
{
	return checked(calloc(1, size ? size : 1));
}

void *xalloc_raw(size_t size)
{
	return checked(malloc(size ? size : 1));
}

void *xcopy(const void *data, size_t size)
{
	return memcpy(xalloc_raw(size), data, size);
}

char *xasprintf(const char *fmt, ...)
{
	va_list args;
	char *s;

	va_start(args, fmt);
	s = xvasprintf(fmt, args);
	va_end(args);
	return s;
}

int compare_u64(const void *a, const void *b)
{
	return COMPARE(*(const uint64_t *)a, *(const uint64_t *)b);
}

uint64_t clock_ns(clockid_t clock)
{
	struct timespec ts;

	clock_gettime(clock, &ts);
	return ts.tv_sec * NS_PER_S + ts.tv_nsec;
}

uint64_t now_ns(void)
{
	return clock_ns(CLOCK_MONOTONIC);
}

int64_t cpu_ns(void)
{
	return (int64_t)clock_ns(CLOCK_THREAD_CPUTIME_ID);
}

void *vec_grow(void *v, size_t n, size_t *cap, size_t size)
{
	if (n == *cap) {
		*cap = n ? 2 * n : 4;
		v = checked(reallocarray(v, *cap, size));
	}
	memset((char *)v + n * size, 0, size);
	return v;
}

void vec_qsort(void *v, size_t n, size_t size, int (*compare)(const void *, const void *))
{
	if (n > 1)
		qsort(v, n, size, compare);
}

/* FNV-1a. */
uint64_t hash_bytes(const void *data, size_t size)
{
	const unsigned char *bytes = data;
	uint64_t hash = 0xcbf29ce484222325ULL;

	for (size_t i = 0; i < size; i++)
		hash = (hash ^ bytes[i]) * 0x100000001b3ULL;
	return hash;
}

static struct map_entry **bucket(const struct map *map, uint64_t hash)
{
	return &map->buckets[(hash ^ hash >> 32) & (map->nr_buckets - 1)];
}

static struct map_entry *find(const struct map *map, const void *key, size_t size, uint64_t hash)
{
	struct map_entry *e = map->nr_buckets ? *bucket(map, hash) : NULL;

	while (e && (e->hash != hash || e->size != size || memcmp(e->key, key, size) != 0))
		e = e->next;
	return e;
}

static void link_entry(const struct map *map, struct map_entry *e)
{
	e->next = *bucket(map, e->hash);
	*bucket(map, e->hash) = e;
}

static void rehash(struct map *map)
{
	const struct map old = *map;

	map->nr_buckets = old.nr_buckets ? 4 * old.nr_buckets : 64;
	map->buckets = xalloc(map->nr_buckets * sizeof(void *));
	for (size_t i = 0; i < old.nr_buckets; i++) {
		for (struct map_entry *e = old.buckets[i], *next; e; e = next) {
			next = e->next;
			link_entry(map, e);
		}
	}
	free(old.buckets);
}

static struct map_entry *find_or_add(struct map *map, const void *key, size_t size)
{
	const uint64_t hash = hash_bytes(key, size);
	struct map_entry *e = find(map, key, size, hash);

	if (e)
		return e;
	if (map->n++ >= map->nr_buckets)
		rehash(map);
	e = xalloc(sizeof(*e) + size);
	e->hash = hash;
	e->size = size;
	memcpy(e->key, key, size);
	link_entry(map, e);
	return e;
}

void **map_slot(struct map *map, const void *key, size_t size)
{
	return &find_or_add(map, key, size)->value;
}

void *map_get(const struct map *map, const void *key, size_t size)
{
	const struct map_entry *e = find(map, key, size, hash_bytes(key, size));

	return e ? e->value : NULL;
}

void map_free(struct map *map, void (*free_value)(void *))
{
	for (size_t i = 0; i < map->nr_buckets; i++) {
		for (struct map_entry *e = map->buckets[i], *next; e; e = next) {
			next = e->next;
			if (free_value)
				free_value(e->value);
			free(e);
		}
	}
	free(map->buckets);
	*map = (struct map){ 0 };
}

const char *intern(const char *s)
{
	return s ? find_or_add(&strings, s, strlen(s) + 1)->key : NULL;
}

const char *internf(const char *fmt, ...)
{
	const char *lasting;
	va_list args;
	char *s;

	va_start(args, fmt);
	s = xvasprintf(fmt, args);
	va_end(args);
	lasting = find_or_add(&strings, s, strlen(s) + 1)->key;
	free(s);
	return lasting;
}

void intern_reset(void)
{
	map_free(&strings, NULL);
}

int ms_until(uint64_t deadline_ns)
{
	const uint64_t now = now_ns();
	const uint64_t left_ms = now < deadline_ns ? (deadline_ns - now) / NS_PER_MS + 1 : 0;

	return left_ms < INT32_MAX ? (int)left_ms : INT32_MAX;
}
