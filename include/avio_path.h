/* SPDX-License-Identifier: GPL-2.0 WITH Linux-syscall-note */
/*
 * The function that -fsanitize-coverage=trace-pc calls in each basic block. Under `avioctl record`
 * it goes on to the recorder, and otherwise it returns. `avioctl record --cflags` prints the flags
 * that include this file. `avioctl reproduce` knows the function by its instructions.
 */
#if !defined(AVIO_PATH_H) && !defined(__ASSEMBLER__)
#define AVIO_PATH_H

/* Link-time optimisation puts the copies of several files into one. */
__asm__(".ifndef .Lavio_path\n"
	".pushsection .text.avio_path,\"axG\",@progbits,avio_path,comdat\n"
	".weak __sanitizer_cov_trace_pc, avio_record_path\n"
	".hidden __sanitizer_cov_trace_pc\n"
	".type __sanitizer_cov_trace_pc, @function\n"
	".p2align 4\n"
	".Lavio_path:\n"
	"__sanitizer_cov_trace_pc:\n"
	"movq avio_record_path@GOTPCREL(%rip), %rax\n"
	"testq %rax, %rax\n"
	"jz 1f\n"
	"jmp *%rax\n"
	"1: ret\n"
	".size __sanitizer_cov_trace_pc, . - __sanitizer_cov_trace_pc\n"
	".popsection\n"
	".endif\n");

#endif
