// SPDX-License-Identifier: GPL-2.0
/* The decoder against Zydis, on every instruction of the system's libraries. */
#include <dlfcn.h>
#include <fcntl.h>
#include <link.h>
#include <sys/mman.h>
#include <unistd.h>

#include "../lib/ktap.h"
#include "oracle.h"

struct tally {
	unsigned long all, bad_lengths;
	unsigned long memory, accepted, disputed, accepted_short;
	unsigned long evex, evex_accepted, environments, environments_accepted;
	unsigned long looked_back, found, mistaken;
};

static void check_operands(struct tally *tally, const struct oracle *oracle, const u8 *code)
{
	const size_t len = oracle->insn.length;
	const bool evex = oracle->insn.encoding == ZYDIS_INSTRUCTION_ENCODING_EVEX;
	const bool environment = oracle->insn.mnemonic == ZYDIS_MNEMONIC_FNSTENV ||
				 oracle->insn.mnemonic == ZYDIS_MNEMONIC_FLDENV;
	struct avio_operand ops[AVIO_INSN_MAX_OPERANDS];
	struct avio_regs regs = { .ip = (u64)code, .segment_base = 1ULL << 44 };
	struct avio_insn insn;
	const char *problem;
	int nr;

	tally->memory += oracle_accesses_memory(oracle);
	tally->evex += evex && oracle_accesses_memory(oracle);
	tally->environments += environment;
	tally->accepted_short += !avio_decode(&insn, code, len - 1);
	if (avio_decode(&insn, code, len))
		return;
	tally->accepted++;
	tally->evex_accepted += evex;
	tally->environments_accepted += environment;
	/* Some nudge of the registers aligns any operand that has one. */
	for (int nudge = 0; nudge < 64; nudge++) {
		for (int i = 0; i < 16; i++)
			regs.gpr[i] = (1ULL << (20 + i)) + (i == insn.base ? nudge : 0);
		nr = avio_operands(&insn, &regs, ops);
		if (nr > 0)
			break;
	}
	problem = oracle_dispute(oracle, &insn, &regs, ops, nr);
	if (problem) {
		tally->disputed++;
		oracle_complain(problem, code, len);
	}
}

/* A watchpoint can trap after any access, including one that the decoder declines. */
static void check_look_back(struct tally *tally, const u8 *code, size_t len)
{
	struct avio_insn ahead, back;
	const bool known = !avio_decode(&ahead, code, len);

	tally->looked_back += known;
	if (avio_decode_before(&back, code + len - AVIO_LOOK_BACK_BYTES, AVIO_LOOK_BACK_BYTES))
		return;
	if (known && back.len == len)
		tally->found++;
	else
		tally->mistaken++;
}

static void sweep(struct tally *tally, const u8 *code, size_t size)
{
	for (size_t at = 0; at < size;) {
		struct avio_insn insn;
		struct oracle oracle;

		if (!oracle_decode(&oracle, code + at, size - at)) {
			at++;
			continue;
		}
		tally->all++;
		if (avio_parse(&insn, code + at, size - at) < 0 || insn.len != oracle.insn.length) {
			tally->bad_lengths++;
			oracle_complain("length", code + at, oracle.insn.length);
		}
		check_operands(tally, &oracle, code + at);
		if (oracle_accesses_memory(&oracle))
			check_look_back(tally, code + at, oracle.insn.length);
		at += oracle.insn.length;
	}
}

static const u8 *map_library(const char *name)
{
	void *handle = dlopen(name, RTLD_LAZY);
	struct link_map *link;
	const u8 *file;
	int fd;

	if (!handle || dlinfo(handle, RTLD_DI_LINKMAP, &link))
		ktap_bail("cannot find %s", name);
	fd = open(link->l_name, O_RDONLY);
	file = mmap(NULL, lseek(fd, 0, SEEK_END), PROT_READ, MAP_PRIVATE, fd, 0);
	if (file == MAP_FAILED)
		ktap_bail("cannot read %s", link->l_name);
	close(fd);
	return file;
}

static void diag_share(const char *what, unsigned long part, unsigned long whole)
{
	const unsigned long share = part * 100000 / (whole ?: 1);

	ktap_diag("%s: %lu of %lu, %lu.%03lu%%", what, part, whole, share / 1000, share % 1000);
}

static struct tally check_library(const char *name, unsigned int min_percent)
{
	const u8 *file = map_library(name);
	const Elf64_Ehdr *header = (const void *)file;
	const Elf64_Shdr *sections = (const void *)(file + header->e_shoff);
	struct tally t = { 0 };

	for (int i = 0; i < header->e_shnum; i++)
		if (sections[i].sh_flags & SHF_EXECINSTR)
			sweep(&t, file + sections[i].sh_offset, sections[i].sh_size);

	ktap_eq(t.bad_lengths, 0, "%s: every instruction has Zydis's length", name);
	ktap_eq(t.disputed, 0, "%s: accepted instructions have Zydis's operands", name);
	ktap_eq(t.accepted_short, 0, "%s: none is accepted without its last byte", name);
	ktap_check(t.memory > 10000 && t.accepted * 100 >= t.memory * min_percent,
		   "%s: %u%% of memory instructions are accepted", name, min_percent);
	diag_share("accepted", t.accepted, t.memory);
	ktap_check(t.found * 100 >= t.looked_back * 99, "%s: looking back finds 99%%", name);
	diag_share("found", t.found, t.looked_back);
	ktap_check(t.mistaken * 1000 <= t.looked_back, "%s: and mistakes under 0.1%%", name);
	diag_share("mistaken", t.mistaken, t.looked_back);
	return t;
}

int main(void)
{
	const struct tally libc = check_library("libc.so.6", 99);

	ktap_check(libc.evex > 1000 && libc.evex_accepted == libc.evex,
		   "libc.so.6: every EVEX instruction with a memory operand is accepted");
	diag_share("accepted", libc.evex_accepted, libc.evex);
	ktap_check(libc.environments && libc.environments_accepted == libc.environments,
		   "libc.so.6: so is every fnstenv and fldenv");
	check_library("libstdc++.so.6", 99);
	/* It has x87 arithmetic. */
	check_library("libm.so.6", 70);
	return ktap_done();
}
