// SPDX-License-Identifier: GPL-2.0
/* Which instruction sets this CPU has, and the kernel has switched on. */
#include "internal.h"

#ifdef __KERNEL__
#include <linux/processor.h>
#include <asm/cpufeature.h>
#define FEATURE(kernel, glibc) X86_FEATURE_##kernel
#define feature_active(bit) boot_cpu_has(bit)
#else
#include <sys/platform/x86.h>
#define FEATURE(kernel, glibc) x86_cpu_##glibc
#define feature_active(bit) x86_cpu_active(bit)
#endif

static const u16 feature_bits[] = {
	[CPU_BASE] = FEATURE(XMM2, SSE2),
	[CPU_SSE3] = FEATURE(XMM3, SSE3),
	[CPU_SSSE3] = FEATURE(SSSE3, SSSE3),
	[CPU_SSE41] = FEATURE(XMM4_1, SSE4_1),
	[CPU_SSE42] = FEATURE(XMM4_2, SSE4_2),
	[CPU_PCLMUL] = FEATURE(PCLMULQDQ, PCLMULQDQ),
	[CPU_AES] = FEATURE(AES, AES),
	[CPU_AVX] = FEATURE(AVX, AVX),
	[CPU_AVX2] = FEATURE(AVX2, AVX2),
	[CPU_FMA] = FEATURE(FMA, FMA),
	[CPU_AVX512F] = FEATURE(AVX512F, AVX512F),
	[CPU_AVX512VL] = FEATURE(AVX512VL, AVX512VL),
	[CPU_AVX512BW] = FEATURE(AVX512BW, AVX512BW),
	[CPU_AVX512DQ] = FEATURE(AVX512DQ, AVX512DQ),
	[CPU_CX16] = FEATURE(CX16, CMPXCHG16B),
	[CPU_MOVBE] = FEATURE(MOVBE, MOVBE),
	[CPU_POPCNT] = FEATURE(POPCNT, POPCNT),
	[CPU_LZCNT] = FEATURE(ABM, LZCNT),
	[CPU_BMI1] = FEATURE(BMI1, BMI1),
	[CPU_BMI2] = FEATURE(BMI2, BMI2),
	[CPU_ADX] = FEATURE(ADX, ADX),
};

bool avio_cpu_has(unsigned int feature)
{
	return feature_active(feature_bits[feature]);
}
