// SPDX-License-Identifier: GPL-2.0
/* Makes the guest look like a host that it is not, for a test. Unloading undoes what it can. */
#include <linux/device.h>
#include <linux/iommu.h>
#include <linux/module.h>
#include <linux/sched/mm.h>
#include <linux/utsname.h>
#include <linux/version.h>

#include "state/hookset.h"

static char *release;
module_param(release, charp, 0);
MODULE_PARM_DESC(release, "what uname reports");

static unsigned long clear;
module_param(clear, ulong, 0);
MODULE_PARM_DESC(clear, "the address of an int to set to 0");

static unsigned long hookset, inlined;
module_param(hookset, ulong, 0);
module_param(inlined, ulong, 0);
MODULE_PARM_DESC(inlined, "a function whose calls no longer reach that hookset of avio's");

static bool pasid, bind;
module_param(pasid, bool, 0);
MODULE_PARM_DESC(pasid, "the loading process has a PASID");
module_param(bind, bool, 0);
MODULE_PARM_DESC(bind, "the loading process asks to share its page tables with a device");

static char real_release[__NEW_UTS_LEN + 1];
static struct mm_struct *with_pasid;

#ifdef CONFIG_IOMMU_SVA
static void set_pasid(struct mm_struct *mm, bool has_one)
{
#if LINUX_VERSION_CODE >= KERNEL_VERSION(6, 8, 0)
	static struct iommu_mm_data data = { .pasid = 1 };

	WRITE_ONCE(mm->iommu_mm, has_one ? &data : NULL);
#else
	WRITE_ONCE(mm->pasid, has_one ? 1 : -1);
#endif
}

/* The device's IOMMU can do nothing, so the call fails, but only after avio has seen it. */
static int __init bind_device(void)
{
	static const struct iommu_ops no_ops;
	static struct iommu_device iommu = { .ops = &no_ops };
	static struct dev_iommu link = { .iommu_dev = &iommu };
	struct device *device = root_device_register("pretend");

	if (IS_ERR(device))
		return PTR_ERR(device);
	device->iommu = &link;
#if LINUX_VERSION_CODE >= KERNEL_VERSION(6, 2, 0)
	iommu_sva_bind_device(device, current->mm);
#else
	iommu_sva_bind_device(device, current->mm, NULL);
#endif
	device->iommu = NULL;
	root_device_unregister(device);
	return 0;
}
#else
#define set_pasid(mm, has_one) ((void)0)
#define bind_device() (-EOPNOTSUPP)
#endif

static int __init bypass_hook(struct avio_hookset *set)
{
	int err = ftrace_set_filter_ip(&set->redirect_ops, inlined, true, false);

	return err ? ftrace_set_filter_ip(&set->notice_ops, inlined, true, false) : 0;
}

static int __init pretend_init(void)
{
	if (hookset)
		return bypass_hook((struct avio_hookset *)hookset);
	if (bind)
		return bind_device();
	if (clear)
		*(int *)clear = 0;
	if (release) {
		strscpy(real_release, init_utsname()->release, sizeof(real_release));
		strscpy(init_utsname()->release, release, sizeof(real_release));
	}
	if (pasid) {
		with_pasid = get_task_mm(current);
		set_pasid(with_pasid, true);
	}
	return 0;
}
module_init(pretend_init);

static void __exit pretend_exit(void)
{
	if (release)
		strscpy(init_utsname()->release, real_release, sizeof(real_release));
	if (with_pasid) {
		set_pasid(with_pasid, false);
		mmput(with_pasid);
	}
}
module_exit(pretend_exit);

MODULE_DESCRIPTION("Pretends to be another host, for avio's tests");
MODULE_LICENSE("GPL");
