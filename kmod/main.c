// SPDX-License-Identifier: GPL-2.0
/* Loading and unloading. */
#include <linux/module.h>

#include "base/host.h"
#include "detect/detect.h"
#include "governor/governor.h"
#include "hooks.h"
#include "lifetime.h"
#include "netlink.h"
#include "page/page.h"
#include "sched/sched.h"
#include "watch/watch.h"

static int __init avio_init(void)
{
	int err;

	avio_wq = alloc_workqueue("avio", WQ_UNBOUND, 0);
	if (!avio_wq)
		return -ENOMEM;
	err = avio_cells_init();
	if (err)
		goto destroy_wq;
	err = avio_rights_init();
	if (err)
		goto exit_cells;
	avio_host_init();
	err = avio_hooks_init();
	if (err)
		goto exit_rights;
	err = avio_step_init();
	if (err)
		goto exit_hooks;
	avio_watch_hit_init();
	avio_costs_measure();
	err = avio_netlink_init();
	if (!err)
		return 0;

	avio_step_exit();
exit_hooks:
	avio_hooks_exit();
exit_rights:
	avio_rights_exit();
exit_cells:
	avio_cells_exit();
destroy_wq:
	destroy_workqueue(avio_wq);
	return err;
}

static void __exit avio_exit(void)
{
	avio_netlink_exit();
	avio_sessions_exit();
	avio_processes_exit();
	avio_step_exit();
	avio_watch_hit_exit();
	avio_sched_hooks_exit();
	avio_hooks_exit();
	avio_hooksets_drain();
	rcu_barrier();
	destroy_workqueue(avio_wq);
	avio_rights_exit();
	avio_cells_exit();
}

module_init(avio_init);
module_exit(avio_exit);

MODULE_DESCRIPTION("Finds atomicity violations, data races and lock cycles in running programs");
MODULE_LICENSE("GPL");
MODULE_VERSION(AVIO_VERSION);
