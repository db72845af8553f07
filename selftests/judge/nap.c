// SPDX-License-Identifier: GPL-2.0
#include "nap.h"

int nap(pthread_cond_t *cond, pthread_mutex_t *mutex)
{
	return pthread_cond_wait(cond, mutex);
}
