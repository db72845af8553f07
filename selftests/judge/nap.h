/* SPDX-License-Identifier: GPL-2.0 */
/* A wait behind a wrapper, in a library of its own. */
#ifndef JUDGE_NAP_H
#define JUDGE_NAP_H

#include <pthread.h>

int nap(pthread_cond_t *cond, pthread_mutex_t *mutex);

#endif
