// SPDX-License-Identifier: GPL-2.0
/*
 * systemd keeps a running unit's processes in a group of the unit's name, below slices.
 * That is all that a scan needs. systemctl is asked once, as only it knows aliases and
 * stopped units, and it may be out of reach from another namespace.
 */
#include <dirent.h>
#include <fcntl.h>
#include <spawn.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#include "cgroup.h"
#include "lib/error.h"
#include "lib/file.h"
#include "lib/text.h"
#include "unit.h"

#define MAX_ANSWER_BYTES 65536
#define MAX_NAME_BYTES 255
#define NAME_CHARACTERS "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789:-_.\\@"
/* The unit of systemd itself, which lies directly in the root slice. */
#define MANAGER "init.scope"

static bool ends_with(const char *s, const char *suffix)
{
	return strlen(s) >= strlen(suffix) && !strcmp(s + strlen(s) - strlen(suffix), suffix);
}

static const char *full_name(const char *name)
{
	static const char *const with_group[] = { "*.service", "*.scope", "*.slice", "*.socket",
						  "*.mount",   "*.swap",  NULL };
	static const char *const without[] = { "*.target", "*.timer",	  "*.path",
					       "*.device", "*.automount", NULL };
	const char *full = matches_any(name, with_group) ? name : internf("%s.service", name);

	if (name[strspn(name, NAME_CHARACTERS)] || strlen(full) > MAX_NAME_BYTES)
		die("--unit '%s': that is not a unit's name; 'systemctl list-units' shows them",
		    name);
	if (matches_any(name, without))
		die("--unit '%s': such a unit has no processes; name a service, a scope or a slice",
		    name);
	if (strstr(full, "@."))
		die("--unit '%s': that is a template; name an instance, or the slice that holds them all",
		    name);
	return full;
}

/* Lines of KEY=VALUE for the unit, an empty one, and those for MANAGER. NULL on failure. */
static char *ask_systemd(const char *name)
{
	const char *const argv[] = { "systemctl", "show", "--property=Id,LoadState,ControlGroup",
				     "--",	  name,	  MANAGER,
				     NULL };
	posix_spawn_file_actions_t actions;
	char *answer = NULL;
	int ends[2], error;
	size_t size;
	pid_t child;

	if (pipe2(ends, O_CLOEXEC))
		return NULL;
	posix_spawn_file_actions_init(&actions);
	posix_spawn_file_actions_adddup2(&actions, ends[1], STDOUT_FILENO);
	posix_spawn_file_actions_addopen(&actions, STDERR_FILENO, "/dev/null", O_WRONLY, 0);
	error = posix_spawnp(&child, argv[0], &actions, NULL, (char *const *)argv, environ);
	posix_spawn_file_actions_destroy(&actions);
	close(ends[1]);
	if (!error)
		file_read_fd(ends[0], MAX_ANSWER_BYTES, &answer, &size);
	close(ends[0]);
	if (!error)
		waitpid(child, NULL, 0);
	return answer;
}

static const char *property(const char *lines, const char *key)
{
	for (const char *at = lines; at && *at && *at != '\n'; at += *at == '\n') {
		const int len = (int)strcspn(at, "\n"), skip = (int)strlen(key);

		if (starts_with(at, key))
			return internf("%.*s", len - skip, at + skip);
		at += len;
	}
	return NULL;
}

/* systemd puts _ before a name that could be taken for one of the kernel's files. */
static const char *find_group(const char *slice, const char *name)
{
	DIR *folder = opendir(slice);
	const struct dirent *entry;
	const char *found = NULL;

	while (folder && !found && (entry = readdir(folder))) {
		const char *its = entry->d_name;

		if (entry->d_type != DT_DIR)
			continue;
		if (!strcmp(its + (*its == '_'), name)) {
			found = internf("%s/%s", slice, its);
		} else if (ends_with(its, ".slice")) {
			char *below = xasprintf("%s/%s", slice, its);

			found = find_group(below, name);
			free(below);
		}
	}
	if (folder)
		closedir(folder);
	return found;
}

struct unit unit_resolve(const char *name)
{
	const char *full = full_name(name);
	struct unit unit = { .name = full, .top = cgroup_root() };
	char *answer = ask_systemd(full);
	const char *id = property(answer, "Id="), *state = property(answer, "LoadState=");
	const char *rest = answer ? strstr(answer, "\n\n") : NULL;
	const char *manager = rest ? property(rest + 2, "ControlGroup=") : NULL;

	free(answer);
	if (id && *id)
		unit.name = id;
	if (manager && ends_with(manager, "/" MANAGER))
		unit.top = internf("%s%.*s", unit.top, (int)(strlen(manager) - strlen("/" MANAGER)),
				   manager);
	unit.folder = strcmp(unit.name, "-.slice") ? find_group(unit.top, unit.name) : unit.top;
	if (!unit.folder && !state)
		die("--unit '%s': %s is not running, and systemctl cannot say whether it exists; start it, or use --cgroup or --name",
		    name, unit.name);
	if (!unit.folder && !strcmp(state, "not-found"))
		die("--unit '%s': there is no %s; see 'systemctl list-unit-files', or use --cgroup for a unit of a user or a container",
		    name, unit.name);
	return unit;
}

void unit_list(struct unit *unit, struct pids *pids)
{
	if (unit->folder && cgroup_list(unit->folder, pids))
		return;
	unit->folder = find_group(unit->top, unit->name);
	if (unit->folder)
		cgroup_list(unit->folder, pids);
}
