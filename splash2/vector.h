/* SPDX-License-Identifier: GPL-2.0 */
#ifndef SPLASH2_VECTOR_H
#define SPLASH2_VECTOR_H

#include "util.h"

struct vector {
	double x, y, z;
};

/* @a + @scale * @b */
static inline struct vector add_scaled(struct vector a, double scale, struct vector b)
{
	return (struct vector){ a.x + scale * b.x, a.y + scale * b.y, a.z + scale * b.z };
}

static inline struct vector scaled(double scale, struct vector a)
{
	return (struct vector){ scale * a.x, scale * a.y, scale * a.z };
}

static inline struct vector plus(struct vector a, struct vector b)
{
	return (struct vector){ a.x + b.x, a.y + b.y, a.z + b.z };
}

static inline struct vector minus(struct vector a, struct vector b)
{
	return (struct vector){ a.x - b.x, a.y - b.y, a.z - b.z };
}

static inline double squared(struct vector a)
{
	return a.x * a.x + a.y * a.y + a.z * a.z;
}

/* The @index-th random point of a seed, in the unit cube around the origin. */
static inline struct vector random_vector(uint64_t seed, uint64_t index)
{
	return (struct vector){ uniform(seed, 3 * index) - 0.5, uniform(seed, 3 * index + 1) - 0.5,
				uniform(seed, 3 * index + 2) - 0.5 };
}

#endif /* SPLASH2_VECTOR_H */
