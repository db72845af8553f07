/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The program that the files in 1/ were made from. They name its instructions and its
 * lines, so it uses neither a compiler nor a library, and must never be edited.
 *
 * One thread deposits 10 while another withdraws 3. With an argument, pipes force the
 * deposit to lose the withdrawal. Without one, it exits with 1 if that happened.
 */
#define READ 0
#define WRITE 1
#define PIPE 22
#define CLONE 56
#define EXIT 60
#define FUTEX 202
#define EXIT_GROUP 231
/* Memory, files, signals and thread group; set and clear the id. */
#define THREAD_FLAGS 0x350f00

.macro function name
	.type \name, @function
\name:	.cfi_startproc
.endm

.macro end name
	.cfi_endproc
	.size \name, . - \name
.endm

/* Moves a byte through a pipe, if the schedule is forced. */
.macro pass call, fd
	mov $\call, %eax
	mov \fd, %edi
	lea byte, %rsi
	mov $1, %edx
	cmp $1, %r12
	je 9f
	syscall
9:
.endm

	.text
	.globl _start
function _start
	.cfi_undefined rip
	mov (%rsp), %r12
	mov $PIPE, %eax
	lea go, %rdi
	syscall
	mov $PIPE, %eax
	lea done, %rdi
	syscall
	mov $CLONE, %eax
	mov $THREAD_FLAGS, %edi
	lea stack + 4096, %rsi
	lea tid, %rdx
	mov %rdx, %r10
	syscall
	test %eax, %eax
	jnz 1f
	call withdraw
	mov $EXIT, %eax
	xor %edi, %edi
	syscall
1:	mov %eax, %r13d
	call deposit
2:	mov $FUTEX, %eax
	lea tid, %rdi
	xor %esi, %esi
	mov %r13d, %edx
	xor %r10d, %r10d
	syscall
	cmp $-11, %eax
	jne 2b
	xor %edi, %edi
	cmp $1, %r12
	jne 3f
	cmpq $107, balance
	setne %dil
3:	mov $EXIT_GROUP, %eax
	syscall
end _start

function deposit
	mov balance, %rbx /* P */
	pass WRITE, go+4
	pass READ, done
	add $10, %rbx
	mov %rbx, balance /* I */
	ret
end deposit

function withdraw
	pass READ, go
	mov balance, %rbx
	sub $3, %rbx
	mov %rbx, balance /* R */
	pass WRITE, done+4
	ret
end withdraw

	.data
	.type balance, @object
	.size balance, 8
balance: .quad 100
go:	.long 0, 0
done:	.long 0, 0
tid:	.long 0
byte:	.byte 0

	.bss
	.balign 4096
stack:	.skip 4096
	.section .note.GNU-stack, "", @progbits
