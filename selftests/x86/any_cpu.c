// SPDX-License-Identifier: GPL-2.0
/* Stands in for cpu.c in the tests that only decode, so that every host gives the same figures. */
#include "x86/internal.h"

bool avio_cpu_has(unsigned int feature)
{
	(void)feature;
	return true;
}
