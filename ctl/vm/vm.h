/* SPDX-License-Identifier: GPL-2.0 */
/* --vm: the same command line, run by the same avioctl in a guest that has the module. */
#ifndef AVIOCTL_VM_H
#define AVIOCTL_VM_H

#include "options/options.h"

/* Whether this is that guest already. If so, avioctl's children no longer get its capability. */
bool vm_has_arrived(void);
/* argv[0] is the command's name. Returns the exit status that it had there. */
int vm_run(char *const *argv, const struct options *options, bool reads_input);

#endif
