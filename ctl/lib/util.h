/* SPDX-License-Identifier: GPL-2.0 */
/* Memory, growable arrays, maps and the clock. */
#ifndef AVIOCTL_LIB_UTIL_H
#define AVIOCTL_LIB_UTIL_H

#include <stdarg.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <time.h>

/* As timeout(1) exits. */
#define EXIT_HUNG 124
#define EXIT_AVIOCTL 125

#ifndef ARRAY_SIZE
#define ARRAY_SIZE(a) (sizeof(a) / sizeof((a)[0]))
#endif
#define PRINTF(fmt, args) __attribute__((format(printf, fmt, args)))
#define COMPARE(a, b) (((a) > (b)) - ((a) < (b)))

#define NS_PER_MS 1000000ULL
#define NS_PER_S 1000000000ULL

/* These die rather than fail. xalloc() zeroes. */
void *xalloc(size_t size) __attribute__((returns_nonnull));
void *xalloc_raw(size_t size) __attribute__((returns_nonnull));
void *xcopy(const void *data, size_t size) __attribute__((returns_nonnull));
char *xasprintf(const char *fmt, ...) PRINTF(1, 2) __attribute__((returns_nonnull));
char *xvasprintf(const char *fmt, va_list args) PRINTF(1, 0) __attribute__((returns_nonnull));

/* For qsort() and bsearch() on uint64_t. */
int compare_u64(const void *a, const void *b);

uint64_t clock_ns(clockid_t clock);
uint64_t now_ns(void);
/* The CPU time of the calling thread. */
int64_t cpu_ns(void);
/* For poll(): rounded up, and 0 once it has passed. */
int ms_until(uint64_t deadline_ns);

/* Counts from files may be of any size, and must not wrap. */
static inline uint32_t add_counts(uint32_t a, uint32_t b)
{
	return a > UINT32_MAX - b ? UINT32_MAX : a + b;
}

/* A growable array; all zeroes is an empty one. Pushing moves the elements. */
#define VEC(type)              \
	struct {               \
		type *v;       \
		size_t n, cap; \
	}

void *vec_grow(void *v, size_t n, size_t *cap, size_t size) __attribute__((returns_nonnull));
void vec_qsort(void *v, size_t n, size_t size, int (*compare)(const void *, const void *));

/* NOLINTBEGIN(bugprone-sizeof-expression,bugprone-macro-parentheses): elements may be pointers */
/* Appends a zeroed element and returns its address. */
#define vec_push(vec)                                                             \
	((vec)->v = vec_grow((vec)->v, (vec)->n, &(vec)->cap, sizeof(*(vec)->v)), \
	 &(vec)->v[(vec)->n++])
#define vec_sort(vec, compare) vec_qsort((vec)->v, (vec)->n, sizeof(*(vec)->v), compare)
/* In an array that is sorted by `member`: the index at which `key` is, or belongs. */
#define vec_position(vec, member, key)                                    \
	({                                                                \
		size_t low_ = 0, high_ = (vec)->n;                        \
                                                                          \
		while (low_ < high_) {                                    \
			const size_t middle_ = low_ + (high_ - low_) / 2; \
                                                                          \
			if ((vec)->v[middle_].member < (key))             \
				low_ = middle_ + 1;                       \
			else                                              \
				high_ = middle_;                          \
		}                                                         \
		low_;                                                     \
	})
#define vec_for_each(it, vec) \
	for (__typeof__(*(vec)->v) *it = (vec)->v; it && it < (vec)->v + (vec)->n; it++)
#define vec_free(vec) (free((vec)->v), (vec)->v = NULL, (vec)->n = (vec)->cap = 0)
/* NOLINTEND(bugprone-sizeof-expression,bugprone-macro-parentheses) */

/* A hash table from bytes to a pointer; all zeroes is an empty one. */
struct map {
	struct map_entry **buckets;
	size_t nr_buckets, n;
};

uint64_t hash_bytes(const void *data, size_t size);
/* Where the key's value is kept, NULL at first. The key is copied, and the slot never moves. */
void **map_slot(struct map *map, const void *key, size_t size);
void *map_get(const struct map *map, const void *key, size_t size);
void map_free(struct map *map, void (*free_value)(void *));

/*
 * The one lasting copy of a string, so that it needs no owner and equal strings
 * are equal pointers. NULL stays NULL.
 */
const char *intern(const char *s);
const char *internf(const char *fmt, ...) PRINTF(1, 2) __attribute__((returns_nonnull));
/* Frees every interned string. */
void intern_reset(void);

#endif
