/* SPDX-License-Identifier: GPL-2.0 */
/* Carrying out an access that has faulted on an armed page. */
#ifndef AVIO_TRAP_H
#define AVIO_TRAP_H

#include "detect/detect.h"

/* trap.c */
void avio_trap(struct avio_process *proc, struct pt_regs *regs, unsigned long addr);

/* move.c */
void avio_move_prepare(struct avio_site *site, const struct avio_session *session);
bool avio_move(struct avio_sighting *seen, struct pt_regs *frame, unsigned long addr);

/* xsave.c */
bool avio_xsave(struct pt_regs *frame);

/* widen.c */
bool avio_widen(struct avio_process *proc, struct avio_thread *thread, unsigned long ip);
void avio_widen_after(struct avio_process *proc, struct avio_thread *thread,
		      const struct pt_regs *regs);

#endif /* AVIO_TRAP_H */
