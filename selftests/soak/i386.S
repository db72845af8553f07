/* SPDX-License-Identifier: GPL-2.0 */
/* A 32-bit target that needs no library: counts in memory, and exits with 0 if the sum is right. */
#define COUNT 3000000
#define SYS_EXIT 1

	.globl _start
_start:
	mov $COUNT, %ecx
1:	incl sum
	loop 1b
	xor %ebx, %ebx
	cmpl $COUNT, sum
	setne %bl
	mov $SYS_EXIT, %eax
	int $0x80

	.lcomm sum, 4
	.section .note.GNU-stack, "", @progbits
