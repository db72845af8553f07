/* SPDX-License-Identifier: GPL-2.0 */
/* A 32-bit program that waits to be killed. */
#define SYS_PAUSE 29

	.globl _start
_start:
	mov $SYS_PAUSE, %eax
	int $0x80
	jmp _start

	.section .note.GNU-stack, "", @progbits
