// SPDX-License-Identifier: GPL-2.0
/* Running a program as another user. */
#include <grp.h>
#include <limits.h>
#include <linux/capability.h>
#include <pwd.h>
#include <stdlib.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "text.h"
#include "user.h"

const char *user_find(const struct account **user, const char *name)
{
	static gid_t groups[NGROUPS_MAX];
	static struct account found;
	const struct passwd *entry = getpwnam(name);
	uint64_t uid;

	if (!entry && parse_u64(name, &uid) && uid < UINT32_MAX)
		entry = getpwuid((uid_t)uid);
	if (!entry)
		return "there is no such user; 'getent passwd' lists them";
	if (geteuid() && entry->pw_uid != geteuid())
		return "only root can run a program as another user; run avioctl with sudo";
	found = (struct account){ .name = intern(entry->pw_name),
				  .home = intern(entry->pw_dir),
				  .uid = entry->pw_uid,
				  .gid = entry->pw_gid,
				  .groups = groups,
				  .nr_groups = ARRAY_SIZE(groups) };
	if (getgrouplist(found.name, found.gid, groups, &found.nr_groups) < 0)
		return "it is in more groups than a process can have";
	*user = &found;
	return NULL;
}

bool user_become(const struct account *user)
{
	if (!geteuid() && (setgroups(user->nr_groups, user->groups) ||
			   setresgid(user->gid, user->gid, user->gid) ||
			   setresuid(user->uid, user->uid, user->uid)))
		return false;
	return !setenv("HOME", user->home, 1) && !setenv("USER", user->name, 1) &&
	       !setenv("LOGNAME", user->name, 1);
}

bool user_has_capabilities(void)
{
	struct __user_cap_header_struct header = { .version = _LINUX_CAPABILITY_VERSION_3 };
	struct __user_cap_data_struct sets[2] = { 0 };

	return !syscall(SYS_capget, &header, sets) && (sets[0].permitted || sets[1].permitted);
}
