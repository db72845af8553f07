/* SPDX-License-Identifier: GPL-2.0 WITH Linux-syscall-note */
/*
 * The function that -fsanitize-coverage=trace-pc calls in each basic block. `avioctl record
 * --cflags` prints the flags that include this file. Without the recorder, the function returns.
 *
 * With it, avio_record_offset leads from the thread pointer to a pointer to the thread's buffer:
 * a count of bytes, and 32 KiB of the low 16 bits of return addresses. avio_record_path() is for a
 * buffer that is full. `avioctl reproduce` knows the function by its instructions.
 */
#if !defined(AVIO_PATH_H) && !defined(__ASSEMBLER__)
#define AVIO_PATH_H

/* Link-time optimisation puts the copies of several files into one. */
__asm__(".ifndef .Lavio_path\n"
	".pushsection .text.avio_path,\"axG\",@progbits,avio_path,comdat\n"
	".weak __sanitizer_cov_trace_pc, avio_record_offset, avio_record_path\n"
	".hidden __sanitizer_cov_trace_pc\n"
	".type __sanitizer_cov_trace_pc, @function\n"
	".p2align 6\n"
	".Lavio_path:\n"
	"__sanitizer_cov_trace_pc:\n"
	"movq avio_record_offset@GOTPCREL(%rip), %rax\n"
	"testq %rax, %rax\n"
	"jz 1f\n"
	"movq (%rax), %rax\n"
	"movq %fs:(%rax), %rdx\n"
	"movq (%rdx), %rax\n"
	"cmpq $32768, %rax\n"
	"jae 2f\n"
	"movl (%rsp), %ecx\n"
	"movw %cx, 8(%rdx,%rax)\n"
	"addq $2, %rax\n"
	"movq %rax, (%rdx)\n"
	"1: ret\n"
	"2: jmp *avio_record_path@GOTPCREL(%rip)\n"
	".size __sanitizer_cov_trace_pc, . - __sanitizer_cov_trace_pc\n"
	".popsection\n"
	".endif\n");

#endif
