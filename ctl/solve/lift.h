/* SPDX-License-Identifier: GPL-2.0 */
/* One instruction, lifted by VEX and cut down to a few operations on slots of 64 bits. */
#ifndef AVIOCTL_SOLVE_LIFT_H
#define AVIOCTL_SOLVE_LIFT_H

#include <valgrind/libvex_guest_amd64.h>

#include "value.h"

#define MAX_INSN_BYTES 16

/* The first slots are VEX's registers, and the rest are an instruction's own. */
#define REGISTER(name) (offsetof(VexGuestAMD64State, guest_##name) / sizeof(uint64_t))
#define NR_REGISTER_SLOTS (sizeof(VexGuestAMD64State) / sizeof(uint64_t))
#define NR_SLOTS (NR_REGISTER_SLOTS + 400)

enum uop_kind {
	UOP_NUMBER,
	UOP_FIELD, /* `bits` from `shift` on */
	UOP_INSERT, /* those of `to` become in[0] */
	UOP_SIGNED,
	UOP_DO, /* `n` is the operation, and the result has `bits` */
	UOP_CHOOSE,
	UOP_HELPER, /* `n` is one of VEX's pure functions */
	UOP_CONDITION, /* the same, for one that flags_condition() knows: in[0] and the thunk */
	UOP_CARRY, /* the thunk alone */
	UOP_LOAD, /* at in[0] + `n` */
	UOP_STORE, /* in[1] there */
	UOP_FORGET, /* a real CPU is to write `to` */
	UOP_BRANCH, /* to `n`, if in[0] */
	UOP_JUMP, /* to in[0]; the last */
};

struct uop {
	uint8_t kind, shift, bits;
	uint16_t to, in[6];
	uint64_t n;
};

enum jump_kind { JUMP_ON, JUMP_CALL, JUMP_RETURN };

struct lifted {
	VEC(struct uop) uops;
	uint64_t next; /* the address after it */
	uint64_t targets[2]; /* of its jump, or 0 if that is computed; and of its branch, or 0 */
	enum jump_kind jump;
	bool is_locked;
	bool is_native; /* a real CPU must run it. The operations give its addresses alone. */
};

/* `bytes` has MAX_INSN_BYTES, and as many again that may be read. */
void lift(struct lifted *lifted, uint64_t addr, const uint8_t *bytes);

#endif
