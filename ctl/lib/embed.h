/* SPDX-License-Identifier: GPL-2.0 */
/* A file of the source tree, as a string that ends at NAME_end. ctl/build.mk lists the dependency. */
#ifndef AVIOCTL_LIB_EMBED_H
#define AVIOCTL_LIB_EMBED_H

/* NOLINTBEGIN(bugprone-macro-parentheses) */
#define EMBED(name, path)                                                       \
	extern const char name[], name##_end[];                                 \
	__asm__(".pushsection .rodata\n" #name ": .incbin \"" path "\"\n" #name \
		"_end: .byte 0\n.popsection")
/* NOLINTEND(bugprone-macro-parentheses) */

#endif
