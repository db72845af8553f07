// SPDX-License-Identifier: GPL-2.0
/* The results of integer instructions. Nothing here touches memory or changes a register. */
#include "alu.h"

static bool condition_holds(unsigned int code, u64 flags)
{
	/* The sign flag's neighbour stands for "less": SF differs from OF. */
	static const u16 tested[] = {
		FLAG_OF, FLAG_CF, FLAG_ZF,	FLAG_CF | FLAG_ZF,
		FLAG_SF, FLAG_PF, FLAG_SF << 1, FLAG_SF << 1 | FLAG_ZF,
	};
	const bool less = !(flags & FLAG_SF) != !(flags & FLAG_OF);

	set_flag(&flags, FLAG_SF << 1, less);
	return !!(flags & tested[code >> 1 & 7]) != (code & 1);
}

static unsigned int shift_count(u64 count, unsigned int size)
{
	return count & (size == 8 ? 63 : 31);
}

static u64 rotate_right(u64 value, unsigned int count, unsigned int size)
{
	const unsigned int mask = 8 * size - 1;

	return value >> (count & mask) | value << (-count & mask);
}

static u64 rotate(unsigned int op, u64 value, unsigned int count, unsigned int size, u64 *flags)
{
	const bool left = op == OP_ROL || op == OP_RCL;
	u64 carry = *flags & FLAG_CF;

	if (op == OP_ROL || op == OP_ROR) {
		value = rotate_right(value, left ? -count : count, size);
		carry = left ? value & 1 : top_bit(value, size);
	} else {
		while (count--) {
			const u64 out = left ? top_bit(value, size) : value & 1;

			value = left ? value << 1 | carry : value >> 1 | carry << (8 * size - 1);
			carry = out;
		}
	}
	set_flag(flags, FLAG_CF, carry);
	set_flag(flags, FLAG_OF, top_bit(value, size) ^ (left ? carry : top_bit(value << 1, size)));
	return value;
}

/* @fill supplies the bits that shld and shrd shift in. */
static u64 shift(unsigned int op, u64 value, u64 fill, unsigned int count, unsigned int size,
		 u64 *flags)
{
	u64 result, carry;

	if (!count)
		return value;
	switch (op) {
	case OP_ROL ... OP_RCR:
		return rotate(op, value, count, size, flags);
	case OP_SHL:
	case OP_SHLD:
		result = value << count;
		if (op == OP_SHLD)
			result |= zero_extend(fill, size) >> (8 * size - count);
		carry = top_bit(value << (count - 1), size);
		break;
	case OP_SAR:
		result = sign_extend(value, size) >> count;
		carry = sign_extend(value, size) >> (count - 1) & 1;
		break;
	default:
		result = value >> count;
		if (op == OP_SHRD)
			result |= fill << (8 * size - count);
		carry = value >> (count - 1) & 1;
	}
	return set_flags(flags, result, size, carry, top_bit(value ^ result, size));
}

/* Leaves the low half in out->value and the high half in out->value2. */
static void multiply(u64 a, u64 b, unsigned int size, bool is_signed, struct outcome *out)
{
	unsigned __int128 product;
	bool overflow;

	if (is_signed)
		product = (__int128)sign_extend(a, size) * sign_extend(b, size);
	else
		product = (unsigned __int128)zero_extend(a, size) * zero_extend(b, size);
	out->value = product;
	out->value2 = size == 8 ? (u64)(product >> 64) : out->value >> 8 * size;
	overflow = zero_extend(out->value2 + (is_signed ? top_bit(out->value, size) : 0), size);
	set_flags(&out->flags, out->value, size, overflow, overflow);
}

/* Divides magnitudes, so that one comparison rules out both causes of #DE. */
static bool divide(const struct avio_regs *regs, u64 divisor, unsigned int size, bool is_signed,
		   struct outcome *out)
{
	u64 high = zero_extend(size == 1 ? regs->gpr[RAX] >> 8 : regs->gpr[RDX], size);
	u64 low = zero_extend(regs->gpr[RAX], size), limit = zero_extend(~0ULL, size);
	const bool negative_dividend = is_signed && top_bit(high, size);
	const bool negative_divisor = is_signed && top_bit(divisor, size);
	const bool negative = negative_dividend != negative_divisor;
	u64 quotient, remainder;

	if (negative_dividend) {
		high = zero_extend(~high + !low, size);
		low = zero_extend(-low, size);
	}
	if (negative_divisor)
		divisor = zero_extend(-divisor, size);
	if (high >= divisor)
		return false;
	if (size < 8) {
		low |= high << 8 * size;
		high = 0;
	}
	/* Volatile, or the compiler may hoist it above the check. */
	asm volatile("divq %4"
		     : "=a"(quotient), "=d"(remainder)
		     : "0"(low), "1"(high), "r"(divisor));
	if (is_signed && quotient > limit / 2 + negative)
		return false;

	out->value = negative ? -quotient : quotient;
	out->value2 = negative_dividend ? -remainder : remainder;
	if (size == 1)
		out->value = (u8)out->value | out->value2 << 8;
	return true;
}

static u64 test_bit_and(unsigned int op, u64 value, u64 number, unsigned int size, u64 *flags)
{
	const u64 bit = 1ULL << (number & (8 * size - 1));

	set_flag(flags, FLAG_CF, value & bit);
	if (op == OP_BTS)
		return value | bit;
	return op == OP_BTR ? value & ~bit : value ^ bit;
}

/* From here on, each asm is volatile so that it runs only once decoding has found it on the CPU. */
static u64 count_bits(unsigned int op, u64 value, unsigned int size, struct outcome *out)
{
	u64 count = 8ULL * size;

	if (op == OP_POPCNT) {
		asm volatile("popcnt %1, %0" : "=r"(count) : "r"(value));
		out->flags = (out->flags & ~FLAGS_STATUS) | !value * FLAG_ZF;
		return count;
	}
	if (value && (op == OP_BSF || op == OP_TZCNT))
		count = __builtin_ctzll(value);
	else if (value)
		count = op == OP_BSR ? 63U - __builtin_clzll(value) :
				       count + __builtin_clzll(value) - 64;
	if (op == OP_TZCNT || op == OP_LZCNT)
		return set_flags(&out->flags, count, size, !value, false);
	set_flag(&out->flags, FLAG_ZF, !value);
	out->keep_dest = !value;
	return count;
}

static u32 crc32c_bytes(u32 crc, u64 value, unsigned int size)
{
	for (; size--; value >>= 8)
		asm volatile("crc32b %1, %0" : "+r"(crc) : "q"((u8)value));
	return crc;
}

static u64 add_through(u64 flag, u64 a, u64 b, unsigned int size, u64 *flags)
{
	u64 sum_flags = 0;
	const u64 sum = alu_add(&sum_flags, a, b, *flags & flag, size);

	set_flag(flags, flag, sum_flags & FLAG_CF);
	return sum;
}

static u64 low_bits(u64 value, u8 count)
{
	return count < 64 ? value & ((1ULL << count) - 1) : value;
}

static u64 bit_manipulation(unsigned int op, u64 mem, u64 source, unsigned int size, u64 *flags)
{
	const u8 start = source;
	u64 result;

	switch (op) {
	case OP_ANDN:
		return set_flags(flags, ~source & mem, size, false, false);
	case OP_BLSR:
		return set_flags(flags, mem & (mem - 1), size, !mem, false);
	case OP_BLSMSK:
		return set_flags(flags, mem ^ (mem - 1), size, !mem, false);
	case OP_BLSI:
		return set_flags(flags, mem & -mem, size, mem, false);
	case OP_BEXTR:
		result = start < 64 ? low_bits(mem >> start, source >> 8) : 0;
		return set_flags(flags, result, size, false, false);
	case OP_BZHI:
		return set_flags(flags, low_bits(mem, start), size, start >= 8 * size, false);
	case OP_PDEP:
		asm volatile("pdep %2, %1, %0" : "=r"(result) : "r"(source), "r"(mem));
		return result;
	case OP_PEXT:
		asm volatile("pext %2, %1, %0" : "=r"(result) : "r"(source), "r"(mem));
		return result;
	case OP_SHLX:
		return mem << shift_count(source, size);
	case OP_SHRX:
		return mem >> shift_count(source, size);
	case OP_SARX:
		return sign_extend(mem, size) >> shift_count(source, size);
	default:
		return rotate_right(mem, start, size);
	}
}

static u64 single_result(const struct avio_insn *insn, const struct avio_regs *regs, u64 mem,
			 struct outcome *out)
{
	const unsigned int op = insn->op, size = insn->size;
	const u64 source = source_value(insn, regs);
	u64 *flags = &out->flags;

	switch (op) {
	case OP_ROL ... OP_SAR:
	case OP_SHLD:
	case OP_SHRD:
		return shift(op, mem, regs->gpr[insn->reg], shift_count(source, size), size, flags);
	case OP_MOVBE:
		return __builtin_bswap64(insn->dest == REG_NONE ? source : mem) >> (64 - 8 * size);
	case OP_CMOV:
		return condition_holds(insn->opcode, *flags) ? mem : source;
	case OP_SETCC:
		return condition_holds(insn->opcode, *flags);
	case OP_NOT:
		return ~mem;
	case OP_NEG:
		return alu_sub(flags, 0, mem, false, size);
	case OP_BT ... OP_BTC:
		return test_bit_and(op, mem, source, size, flags);
	case OP_BSF ... OP_POPCNT:
		return count_bits(op, mem, size, out);
	case OP_CRC32:
		return crc32c_bytes(source, mem, size);
	case OP_ADCX:
	case OP_ADOX:
		return add_through(op == OP_ADCX ? FLAG_CF : FLAG_OF, source, mem, size, flags);
	default:
		return bit_manipulation(op, mem, source, size, flags);
	}
}

bool avio_compute(const struct avio_insn *insn, const struct avio_regs *regs, u64 mem,
		  struct outcome *out)
{
	switch (insn->op) {
	case OP_IMUL:
		multiply(mem, source_value(insn, regs), insn->size, true, out);
		return true;
	case OP_MUL_WIDE:
	case OP_IMUL_WIDE:
		multiply(mem, regs->gpr[RAX], insn->size, insn->op == OP_IMUL_WIDE, out);
		return true;
	case OP_MULX:
		multiply(mem, regs->gpr[RDX], insn->size, false, out);
		out->flags = regs->flags;
		return true;
	case OP_DIV:
	case OP_IDIV:
		return divide(regs, mem, insn->size, insn->op == OP_IDIV, out);
	default:
		out->value = single_result(insn, regs, mem, out);
		return true;
	}
}
