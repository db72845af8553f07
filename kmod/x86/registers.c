// SPDX-License-Identifier: GPL-2.0
/* Reads and writes the live vector registers. */
#include "vector.h"

void avio_vector_read(unsigned int reg, union vector *vec, unsigned int bytes)
{
	/* No code: it tells static analysers what the memory clobbers below do not. */
	asm("" : "=m"(*vec));
	if (bytes == 16 && reg < 16)
		ON_REGISTER(LOW_REGISTERS, "movups %%xmm\\n, (%0)", reg, vec);
	else if (bytes <= 32)
		ON_REGISTER(ALL_REGISTERS, "vmovups %%ymm\\n, (%0)", reg, vec);
	else
		ON_REGISTER(ALL_REGISTERS, "vmovups %%zmm\\n, (%0)", reg, vec);
}

void avio_vector_write(unsigned int reg, const union vector *vec, unsigned int bytes)
{
	if (bytes == 16)
		ON_REGISTER(ALL_REGISTERS, "vmovups (%0), %%xmm\\n", reg, vec);
	else if (bytes == 32)
		ON_REGISTER(ALL_REGISTERS, "vmovups (%0), %%ymm\\n", reg, vec);
	else
		ON_REGISTER(ALL_REGISTERS, "vmovups (%0), %%zmm\\n", reg, vec);
}
