// SPDX-License-Identifier: GPL-2.0
/* fentry and fexit programs. The kernel calls them from a trampoline that it generates. */
#include <bpf/bpf.h>
#include <bpf/btf.h>
#include <unistd.h>

#include "client.h"
#include "tracers.h"

#define KERNEL_BTF "/sys/kernel/btf/vmlinux"
#define STACK_BYTES 64

/* A process of its own holds the programs, or each target would inherit them and keep them alive. */
static struct target holder;
static enum bpf_attach_type kind;
static int seen_map;

bool has_bpf_trampolines(void)
{
	return !access(KERNEL_BTF, R_OK);
}

static int type_of(const char *function)
{
	static struct btf *btf;

	if (!btf)
		btf = btf__parse_raw(KERNEL_BTF);
	REQUIRE(btf);
	return btf__find_by_name_kind(btf, function, BTF_KIND_FUNC);
}

#define INSN(code_, dst, src, off_, imm_)                                                         \
	{                                                                                         \
		.code = (code_), .dst_reg = (dst), .src_reg = (src), .off = (off_), .imm = (imm_) \
	}
#define MOVE(dst, imm) INSN(BPF_ALU64 | BPF_MOV | BPF_K, dst, 0, 0, imm)

/* Takes a stack trace, which uses every register that a call may, and sets the map's one value. */
static int load_program(int type)
{
	const struct bpf_insn program[] = {
		INSN(BPF_ALU64 | BPF_MOV | BPF_X, BPF_REG_2, BPF_REG_10, 0, 0),
		INSN(BPF_ALU64 | BPF_ADD, BPF_REG_2, 0, 0, -STACK_BYTES),
		MOVE(BPF_REG_3, STACK_BYTES),
		MOVE(BPF_REG_4, 0),
		INSN(BPF_JMP | BPF_CALL, 0, 0, 0, BPF_FUNC_get_stack),
		INSN(BPF_LD | BPF_DW, BPF_REG_1, BPF_PSEUDO_MAP_VALUE, 0, seen_map),
		{},
		INSN(BPF_ST | BPF_MEM | BPF_W, BPF_REG_1, 0, 0, 1),
		MOVE(BPF_REG_5, -1), /* r8 */
		MOVE(BPF_REG_0, 0),
		INSN(BPF_JMP | BPF_EXIT, 0, 0, 0, 0),
	};
	const struct bpf_prog_load_opts options = { sizeof(options), .expected_attach_type = kind,
						    .attach_btf_id = type };

	return bpf_prog_load(BPF_PROG_TYPE_TRACING, NULL, "GPL", program, ARRAY_SIZE(program),
			     &options);
}

static void holds_programs(void)
{
	for (const struct hooked *function = hooked_functions(); function->name; function++) {
		const int program = load_program(type_of(function->name));
		const int link = program < 0 ? program : bpf_raw_tracepoint_open(NULL, program);

		if (link < 0)
			ktap_bail("no BPF program on %s: error %d", function->name, link);
	}
	pause_for_test();
}

static void start(enum bpf_attach_type wanted)
{
	kind = wanted;
	seen_map = bpf_map_create(BPF_MAP_TYPE_ARRAY, NULL, sizeof(int), sizeof(int), 1, NULL);
	/* Reads the kernel's types once, for every holder. */
	REQUIRE(seen_map >= 0 && type_of(hooked_functions()->name) > 0);
	holder = target_start(holds_programs);
	REQUIRE(target_advance(&holder));
}

void start_fentry(void)
{
	start(BPF_TRACE_FENTRY);
}

void start_fexit(void)
{
	start(BPF_TRACE_FEXIT);
}

bool stop_bpf(void)
{
	int seen = 0;

	REQUIRE(!bpf_map_lookup_elem(seen_map, &(int){ 0 }, &seen) && !close(seen_map));
	REQUIRE(target_finish(&holder));
	return seen;
}
