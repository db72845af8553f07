// SPDX-License-Identifier: GPL-2.0
/*
 * Has the CPU do the arithmetic of vector instructions, so that rounding, NaNs and
 * MXCSR come out exactly right. It borrows xmm0 and xmm1, and keeps to SSE's
 * encoding wherever it can, which leaves their upper parts alone.
 */
#include "vector.h"

struct borrowed {
	u64 xmm0[2], xmm1[2];
};

static inline void borrow(struct borrowed *saved, const void *xmm0, const void *xmm1)
{
	asm volatile("movups %%xmm0, %0\n"
		     "movups %%xmm1, %1\n"
		     "movups (%2), %%xmm0\n"
		     "movups (%3), %%xmm1"
		     : "=m"(saved->xmm0), "=m"(saved->xmm1)
		     : "r"(xmm0), "r"(xmm1)
		     : "memory");
}

static inline void take_result(void *result)
{
	asm volatile("movups %%xmm0, (%0)" : : "r"(result) : "memory");
}

static inline void give_back(const struct borrowed *saved)
{
	asm volatile("movups %0, %%xmm0\n"
		     "movups %1, %%xmm1"
		     :
		     : "m"(saved->xmm0), "m"(saved->xmm1));
}

/* clang-format off */
#define RUN(key, text) \
	case key: \
		asm volatile(text " %%xmm1, %%xmm0" : :); \
		break
#define OP(prefix, opcode, name) RUN(KEY(MAP_0F, PREFIX_##prefix, opcode), #name)
#define OP38(opcode, name) RUN(KEY(MAP_0F38, PREFIX_66, opcode), #name)

static inline void run(unsigned int key)
{
	switch (key) {
	OP(NONE, 0x51, sqrtps); OP(NONE, 0x58, addps); OP(NONE, 0x59, mulps);
	OP(NONE, 0x5c, subps); OP(NONE, 0x5d, minps); OP(NONE, 0x5e, divps);
	OP(NONE, 0x5f, maxps); OP(NONE, 0x14, unpcklps); OP(NONE, 0x15, unpckhps);
	OP(NONE, 0x54, andps); OP(NONE, 0x55, andnps); OP(NONE, 0x56, orps);
	OP(NONE, 0x57, xorps); OP(NONE, 0x52, rsqrtps); OP(NONE, 0x53, rcpps);
	OP(NONE, 0x5a, cvtps2pd); OP(NONE, 0x5b, cvtdq2ps);

	OP(F3, 0x51, sqrtss); OP(F3, 0x58, addss); OP(F3, 0x59, mulss);
	OP(F3, 0x5c, subss); OP(F3, 0x5d, minss); OP(F3, 0x5e, divss);
	OP(F3, 0x5f, maxss); OP(F3, 0x12, movsldup); OP(F3, 0x16, movshdup);
	OP(F3, 0x52, rsqrtss); OP(F3, 0x53, rcpss); OP(F3, 0x5a, cvtss2sd);
	OP(F3, 0x5b, cvttps2dq); OP(F3, 0xe6, cvtdq2pd);

	OP(F2, 0x51, sqrtsd); OP(F2, 0x58, addsd); OP(F2, 0x59, mulsd);
	OP(F2, 0x5c, subsd); OP(F2, 0x5d, minsd); OP(F2, 0x5e, divsd);
	OP(F2, 0x5f, maxsd); OP(F2, 0x12, movddup); OP(F2, 0x5a, cvtsd2ss);
	OP(F2, 0x7c, haddps); OP(F2, 0x7d, hsubps); OP(F2, 0xd0, addsubps);
	OP(F2, 0xe6, cvtpd2dq);

	OP(66, 0x51, sqrtpd); OP(66, 0x58, addpd); OP(66, 0x59, mulpd);
	OP(66, 0x5c, subpd); OP(66, 0x5d, minpd); OP(66, 0x5e, divpd);
	OP(66, 0x5f, maxpd); OP(66, 0x14, unpcklpd); OP(66, 0x15, unpckhpd);
	OP(66, 0x54, andpd); OP(66, 0x55, andnpd); OP(66, 0x56, orpd);
	OP(66, 0x57, xorpd); OP(66, 0x5a, cvtpd2ps); OP(66, 0x5b, cvtps2dq);
	OP(66, 0x7c, haddpd); OP(66, 0x7d, hsubpd); OP(66, 0xd0, addsubpd);
	OP(66, 0xe6, cvttpd2dq);

	OP(66, 0x60, punpcklbw); OP(66, 0x61, punpcklwd); OP(66, 0x62, punpckldq);
	OP(66, 0x63, packsswb); OP(66, 0x64, pcmpgtb); OP(66, 0x65, pcmpgtw);
	OP(66, 0x66, pcmpgtd); OP(66, 0x67, packuswb); OP(66, 0x68, punpckhbw);
	OP(66, 0x69, punpckhwd); OP(66, 0x6a, punpckhdq); OP(66, 0x6b, packssdw);
	OP(66, 0x6c, punpcklqdq); OP(66, 0x6d, punpckhqdq); OP(66, 0x74, pcmpeqb);
	OP(66, 0x75, pcmpeqw); OP(66, 0x76, pcmpeqd); OP(66, 0xd1, psrlw);
	OP(66, 0xd2, psrld); OP(66, 0xd3, psrlq); OP(66, 0xd4, paddq);
	OP(66, 0xd5, pmullw); OP(66, 0xd8, psubusb); OP(66, 0xd9, psubusw);
	OP(66, 0xda, pminub); OP(66, 0xdb, pand); OP(66, 0xdc, paddusb);
	OP(66, 0xdd, paddusw); OP(66, 0xde, pmaxub); OP(66, 0xdf, pandn);
	OP(66, 0xe0, pavgb); OP(66, 0xe1, psraw); OP(66, 0xe2, psrad);
	OP(66, 0xe3, pavgw); OP(66, 0xe4, pmulhuw); OP(66, 0xe5, pmulhw);
	OP(66, 0xe8, psubsb); OP(66, 0xe9, psubsw); OP(66, 0xea, pminsw);
	OP(66, 0xeb, por); OP(66, 0xec, paddsb); OP(66, 0xed, paddsw);
	OP(66, 0xee, pmaxsw); OP(66, 0xef, pxor); OP(66, 0xf1, psllw);
	OP(66, 0xf2, pslld); OP(66, 0xf3, psllq); OP(66, 0xf4, pmuludq);
	OP(66, 0xf5, pmaddwd); OP(66, 0xf6, psadbw); OP(66, 0xf8, psubb);
	OP(66, 0xf9, psubw); OP(66, 0xfa, psubd); OP(66, 0xfb, psubq);
	OP(66, 0xfc, paddb); OP(66, 0xfd, paddw); OP(66, 0xfe, paddd);

	OP38(0x00, pshufb); OP38(0x01, phaddw); OP38(0x02, phaddd);
	OP38(0x03, phaddsw); OP38(0x04, pmaddubsw); OP38(0x05, phsubw);
	OP38(0x06, phsubd); OP38(0x07, phsubsw); OP38(0x08, psignb);
	OP38(0x09, psignw); OP38(0x0a, psignd); OP38(0x0b, pmulhrsw);
	OP38(0x1c, pabsb); OP38(0x1d, pabsw); OP38(0x1e, pabsd);
	OP38(0x20, pmovsxbw); OP38(0x21, pmovsxbd); OP38(0x22, pmovsxbq);
	OP38(0x23, pmovsxwd); OP38(0x24, pmovsxwq); OP38(0x25, pmovsxdq);
	OP38(0x28, pmuldq); OP38(0x29, pcmpeqq); OP38(0x2b, packusdw);
	OP38(0x30, pmovzxbw); OP38(0x31, pmovzxbd); OP38(0x32, pmovzxbq);
	OP38(0x33, pmovzxwd); OP38(0x34, pmovzxwq); OP38(0x35, pmovzxdq);
	OP38(0x37, pcmpgtq); OP38(0x38, pminsb); OP38(0x39, pminsd);
	OP38(0x3a, pminuw); OP38(0x3b, pminud); OP38(0x3c, pmaxsb);
	OP38(0x3d, pmaxsd); OP38(0x3e, pmaxuw); OP38(0x3f, pmaxud);
	OP38(0x40, pmulld); OP38(0xdc, aesenc); OP38(0xdd, aesenclast);
	OP38(0xde, aesdec); OP38(0xdf, aesdeclast);

	RUN(KEY(MAP_0F3A, PREFIX_66, 0x44), "pclmulqdq $0,");
	}
}

#define FMA(opcode, name) \
	case opcode: \
		if (is_double) \
			asm volatile(#name "d (%0), %%xmm1, %%xmm0" : : "r"(third) : "memory"); \
		else \
			asm volatile(#name "s (%0), %%xmm1, %%xmm0" : : "r"(third) : "memory"); \
		break

static inline void run_fma(u8 opcode, bool is_double, const void *third)
{
	switch (opcode) {
	FMA(0x96, vfmaddsub132p); FMA(0xa6, vfmaddsub213p); FMA(0xb6, vfmaddsub231p);
	FMA(0x97, vfmsubadd132p); FMA(0xa7, vfmsubadd213p); FMA(0xb7, vfmsubadd231p);
	FMA(0x98, vfmadd132p); FMA(0xa8, vfmadd213p); FMA(0xb8, vfmadd231p);
	FMA(0x99, vfmadd132s); FMA(0xa9, vfmadd213s); FMA(0xb9, vfmadd231s);
	FMA(0x9a, vfmsub132p); FMA(0xaa, vfmsub213p); FMA(0xba, vfmsub231p);
	FMA(0x9b, vfmsub132s); FMA(0xab, vfmsub213s); FMA(0xbb, vfmsub231s);
	FMA(0x9c, vfnmadd132p); FMA(0xac, vfnmadd213p); FMA(0xbc, vfnmadd231p);
	FMA(0x9d, vfnmadd132s); FMA(0xad, vfnmadd213s); FMA(0xbd, vfnmadd231s);
	FMA(0x9e, vfnmsub132p); FMA(0xae, vfnmsub213p); FMA(0xbe, vfnmsub231p);
	FMA(0x9f, vfnmsub132s); FMA(0xaf, vfnmsub213s); FMA(0xbf, vfnmsub231s);
	}
}

#define ROUND(mode) \
	case mode: \
		if (is_double) \
			asm volatile("roundsd %0, %%xmm1, %%xmm0" : : "i"(mode)); \
		else \
			asm volatile("roundss %0, %%xmm1, %%xmm0" : : "i"(mode)); \
		break

static inline void run_round(unsigned int mode, bool is_double)
{
	/* Bit 2 defers to MXCSR, which makes the two below it meaningless. */
	switch (mode & 4 ? mode & ~3U : mode) {
	ROUND(0x0); ROUND(0x1); ROUND(0x2); ROUND(0x3); ROUND(0x4);
	ROUND(0x8); ROUND(0x9); ROUND(0xa); ROUND(0xb); ROUND(0xc);
	}
}

#define STRING_INDEX(mode) \
	case mode: \
		asm volatile("pcmpistri %5, %%xmm1, %%xmm0\n" \
			     "setc %1; setz %2; sets %3; seto %4" \
			     : "=c"(ecx), "=m"(cf), "=m"(zf), "=m"(sf), "=m"(of) : "i"(mode) : "cc"); \
		break

static inline long run_string_index(u8 mode, u64 *index)
{
	bool cf, zf, sf, of;
	u32 ecx;

	/* The modes of glibc's strcspn, strspn, strcmp and strlen-like scans. */
	switch (mode) {
	STRING_INDEX(0x02); STRING_INDEX(0x12); STRING_INDEX(0x1a); STRING_INDEX(0x3a);
	default:
		return -EOPNOTSUPP;
	}
	*index = ecx;
	return cf * FLAG_CF | zf * FLAG_ZF | sf * FLAG_SF | of * FLAG_OF;
}

/* clang-format on */

void avio_lane_run(unsigned int key, void *acc, const void *source)
{
	struct borrowed saved;

	borrow(&saved, acc, source);
	run(key);
	take_result(acc);
	give_back(&saved);
}

/* Writing more of a register than is in use would slow the target's SSE code down. */
static unsigned int bytes_in_use(const union vector *vec, unsigned int bytes)
{
	if (bytes == 64 && (vec->q[4] | vec->q[5] | vec->q[6] | vec->q[7]))
		return 64;
	return vec->q[2] | vec->q[3] ? 32 : 16;
}

/* FMA has no SSE encoding, so it clears the upper part of register 0. */
void avio_lane_fma(const struct avio_insn *insn, union vector *acc, const union vector *second,
		   const union vector *third)
{
	const unsigned int whole = avio_cpu_has(CPU_AVX512F) ? 64 : 32;
	struct borrowed saved;
	union vector reg0;

	avio_vector_read(0, &reg0, whole);
	for (unsigned int at = 0; at < insn->reg_size; at += LANE_BYTES) {
		borrow(&saved, &acc->b[at], &second->b[at]);
		run_fma(insn->opcode, insn->wide, &third->b[at]);
		take_result(&acc->b[at]);
		give_back(&saved);
	}
	avio_vector_write(0, &reg0, bytes_in_use(&reg0, whole));
}

u64 avio_lane_round(unsigned int mode, bool is_double, u64 value)
{
	u64 lane[2] = { value };
	struct borrowed saved;

	borrow(&saved, lane, lane);
	run_round(mode, is_double);
	take_result(lane);
	give_back(&saved);
	return lane[0];
}

void avio_lane_from_integer(bool is_double, void *acc, s64 value)
{
	struct borrowed saved;

	borrow(&saved, acc, acc);
	if (is_double)
		asm volatile("cvtsi2sdq %0, %%xmm0" : : "r"(value));
	else
		asm volatile("cvtsi2ssq %0, %%xmm0" : : "r"(value));
	take_result(acc);
	give_back(&saved);
}

#define TO_INTEGER(name)                                                                        \
	do {                                                                                    \
		if (insn->wide)                                                                 \
			asm volatile(name " (%1), %q0" : "=r"(value) : "r"(source) : "memory"); \
		else                                                                            \
			asm volatile(name " (%1), %k0" : "=r"(value) : "r"(source) : "memory"); \
	} while (0)

u64 avio_lane_to_integer(const struct avio_insn *insn, const void *source)
{
	const bool truncates = insn->opcode == 0x2c;
	u64 value;

	if (insn->size == 8 && truncates)
		TO_INTEGER("cvttsd2si");
	else if (insn->size == 8)
		TO_INTEGER("cvtsd2si");
	else if (truncates)
		TO_INTEGER("cvttss2si");
	else
		TO_INTEGER("cvtss2si");
	return value;
}

#define COMPARE(name)                                                  \
	asm volatile(name " %%xmm1, %%xmm0; setz %0; setp %1; setc %2" \
		     : "=q"(zf), "=q"(pf), "=q"(cf)                    \
		     :                                                 \
		     : "cc")

u64 avio_lane_compare(bool is_double, bool signalling, u64 a, u64 b)
{
	const u64 lanes[] = { a, b, 0 };
	struct borrowed saved;
	bool zf, pf, cf;

	borrow(&saved, &lanes[0], &lanes[1]);
	if (is_double && signalling)
		COMPARE("comisd");
	else if (is_double)
		COMPARE("ucomisd");
	else if (signalling)
		COMPARE("comiss");
	else
		COMPARE("ucomiss");
	give_back(&saved);
	return zf * FLAG_ZF | pf * FLAG_PF | cf * FLAG_CF;
}

long avio_lane_string_index(u8 mode, const void *a, const void *b, u64 *index)
{
	struct borrowed saved;
	long flags;

	borrow(&saved, a, b);
	flags = run_string_index(mode, index);
	give_back(&saved);
	return flags;
}
