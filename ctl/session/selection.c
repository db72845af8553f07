// SPDX-License-Identifier: GPL-2.0
/*
 * --name, --unit and --cgroup. The session is a standing one, and the module follows forks by
 * itself. A scan adds the processes that came another way, and drops those that do not belong.
 */
#include <dirent.h>
#include <errno.h>
#include <linux/kcmp.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

#include "archive.h"
#include "cgroup.h"
#include "lib/error.h"
#include "lib/text.h"
#include "per_process.h"
#include "procfs.h"
#include "unit.h"

#define PPM 1000000
/* Looking for processes gets a fifth of the budget, on top of the module's. */
#define BUDGET_SHARE 5
/* What stood in the way may go: another session, the memory cap, a 32-bit wrapper. */
#define RETRY_NS (2 * NS_PER_S)
#define MAX_REFUSAL_NOTES 10
#define MAX_DESCRIPTION_BYTES 1024

/* A process that the module would not take. */
struct refusal {
	uint32_t pid;
	uint64_t start_ticks, retry_ns;
	bool noted;
};

struct selection {
	VEC(const char *) folders;
	VEC(struct unit) units;
	struct per_process refusals; /* by pid */
	size_t nr_refused;
	bool noted_outsiders;
	uint64_t next_ns;
	struct archive archive;
};

static void list_named(const struct strings *names, struct pids *pids)
{
	DIR *proc = names->n ? opendir("/proc") : NULL;
	const struct dirent *entry;
	uint64_t pid;

	while (proc && (entry = readdir(proc))) {
		if (parse_u64(entry->d_name, &pid) && proc_is_named(pid, names->v, names->n))
			*vec_push(pids) = pid;
	}
	if (proc)
		closedir(proc);
}

static void list_matches(struct selection *selection, struct session *session, struct pids *pids)
{
	const int64_t start_ns = cpu_ns();

	vec_for_each(folder, &selection->folders)
		cgroup_list(*folder, pids);
	vec_for_each(unit, &selection->units)
		unit_list(unit, pids);
	list_named(&session->options->names, pids);
	pids_sort(pids);
	if (!session->options->exact)
		selection->next_ns = now_ns() + (cpu_ns() - start_ns) * BUDGET_SHARE * PPM /
							session->config.budget_ppm;
	if (pids->n && !pids->v[0] && !selection->noted_outsiders) {
		selection->noted_outsiders = true;
		*vec_push(&session->notes) =
			"processes outside avioctl's pid namespace are not observed; run it on the host";
	}
}

/* A child of vfork still has its parent's memory, and the parent may be anybody. */
static bool may_be_target(uint32_t pid, const struct proc_stat *stat)
{
	const uint32_t self = getpid();

	return !stat->is_kernel_thread && pid != self && stat->parent != self &&
	       strcmp(stat->comm, "avioctl") != 0 &&
	       syscall(SYS_kcmp, pid, stat->parent, KCMP_VM, 0, 0) != 0;
}

static void nothing_inside(void *refusal)
{
}

static void note_refusal(struct selection *selection, struct session *session,
			 struct refusal *refusal, const struct proc_stat *stat)
{
	refusal->retry_ns = now_ns() + RETRY_NS;
	if (!refusal->noted && selection->nr_refused++ < MAX_REFUSAL_NOTES)
		*vec_push(&session->notes) = internf("could not attach to process %u (%s): %s",
						     refusal->pid, stat->comm, session->link.error);
	refusal->noted = true;
}

/* `listed_ns` is from before the pid was found to match. Returns whether it is observed now. */
static bool add(struct selection *selection, struct session *session, uint32_t pid,
		uint64_t listed_ns)
{
	struct refusal *refusal;
	struct proc_stat stat;
	bool is_first_try;
	int error;

	if (!proc_stat(pid, &stat) || !may_be_target(pid, &stat))
		return false;
	refusal = per_process_get(&selection->refusals, pid, sizeof(*refusal));
	is_first_try = !refusal->pid || refusal->start_ticks != stat.start_ticks;
	if (is_first_try)
		*refusal = (struct refusal){ .pid = pid, .start_ticks = stat.start_ticks };
	if (now_ns() < refusal->retry_ns)
		return false;
	error = link_call(&session->link, AVIO_CMD_ADD,
			  ATTRS(SESSION_ATTR(session), ATTR_U32(AVIO_A_PID, pid),
				ATTR(AVIO_A_STARTED_BY, &listed_ns, sizeof(listed_ns))),
			  NULL, NULL);
	if (!error) {
		per_process_remove(&selection->refusals, pid, nothing_inside);
		session_hold_root(session, pid);
		return true;
	}
	/* A busy one may be a child that the module has just followed. The next scan knows. */
	if (error != -ESRCH && error != -ECANCELED && !(error == -EBUSY && is_first_try))
		note_refusal(selection, session, refusal, &stat);
	return false;
}

/* Keeps those that still match, and are still not observed. */
static void prune_refusals(struct selection *selection, const struct pids *matches,
			   const struct pids *observed)
{
	for (size_t i = selection->refusals.n; i--;) {
		const uint32_t pid = selection->refusals.v[i].process;

		if (!pids_find(matches, pid) || pids_find(observed, pid))
			per_process_remove(&selection->refusals, pid, nothing_inside);
	}
}

static void list_observed(struct session *session, const struct records *present,
			  const struct pids *matches, struct pids *observed)
{
	vec_for_each(rec, present) {
		const struct avio_rec_process *process = (const void *)*rec;

		if (process->ended)
			continue;
		if (session->options->follow || pids_find(matches, process->pid) ||
		    pids_have(&session->pids, process->pid))
			*vec_push(observed) = process->pid;
		else
			link_call(&session->link, AVIO_CMD_DROP,
				  ATTRS(SESSION_ATTR(session),
					ATTR_U32(AVIO_A_PROCESS, process->rec.process)),
				  NULL, NULL);
	}
	pids_sort(observed);
}

/* `present` must be older than the scan, or a new child would seem not to belong. */
static void scan(struct selection *selection, struct session *session,
		 const struct records *present, bool with_descendants)
{
	const uint64_t listed_ns = clock_ns(CLOCK_BOOTTIME);
	struct pids matches = { 0 }, observed = { 0 };
	uint32_t last = 0;
	size_t nr_outside = 0;

	list_matches(selection, session, &matches);
	/* The 0 of an outsider must not count as a parent, since it is that of init. */
	while (nr_outside < matches.n && !matches.v[nr_outside])
		matches.v[nr_outside++] = UINT32_MAX;
	if (with_descendants)
		pids_add_descendants(&matches);
	pids_sort(&matches);
	matches.n -= nr_outside;

	list_observed(session, present, &matches, &observed);
	prune_refusals(selection, &matches, &observed);
	session->nr_selected = observed.n;
	vec_for_each(pid, &matches) {
		if (*pid != last && !pids_find(&observed, *pid))
			session->nr_selected += add(selection, session, *pid, listed_ns);
		last = *pid;
	}
	if (session->nr_selected)
		session->none_selected = false;
	vec_free(&matches);
	vec_free(&observed);
}

static bool list_present(struct session *session, struct records *present)
{
	return !link_dump(&session->link, AVIO_CMD_RESULTS,
			  ATTRS(SESSION_ATTR(session),
				ATTR_U32(AVIO_A_RECORD_MASK, 1U << AVIO_REC_PROCESS)),
			  present);
}

static void on_attached(struct session *session, void *arg)
{
	/* The second finds what was forked during the first, and who is really busy. */
	for (int i = 0; i < 2; i++) {
		struct records present = { 0 };

		if (list_present(session, &present))
			scan(arg, session, &present, session->options->follow);
		records_free(&present);
	}
	if (session_wants_modules(session))
		session_scan_modules(session, 0);
	/* In the background all notes are shown anyway. */
	for (size_t i = 0; !session->options->background && i < session->notes.n; i++)
		warn("%s", session->notes.v[i]);
}

static void on_tick(struct session *session, void *arg)
{
	struct selection *selection = arg;
	struct records present = { 0 };

	if (!list_present(session, &present)) {
		records_free(&present);
		return;
	}
	archive_sweep(&selection->archive, session, &present);
	if (now_ns() >= selection->next_ns) {
		scan(selection, session, &present, false);
		if (session_wants_modules(session))
			session_scan_modules(session, 0);
	}
	records_free(&present);
}

static void on_report(struct session *session, struct report *report, void *arg)
{
	const struct selection *selection = arg;

	if (session->none_selected)
		report_note(report, "no process was observed");
	else if (!report->target.outcome)
		report->target.outcome = intern("ended");
	if (selection->nr_refused > MAX_REFUSAL_NOTES)
		report_note(report, "could not attach to %s",
			    text_plural(selection->nr_refused - MAX_REFUSAL_NOTES, "more process",
					"more processes"));
	if (selection->archive.nr_lost)
		report_note(report,
			    "there was no room for new findings of %s; attach for a shorter time",
			    text_plural(selection->archive.nr_lost, "ended process",
					"ended processes"));
}

static void on_close(struct session *session, void *arg)
{
	struct selection *selection = arg;

	vec_free(&selection->folders);
	vec_free(&selection->units);
	per_process_free(&selection->refusals, nothing_inside);
	archive_free(&selection->archive);
	free(selection);
}

static void describe(struct session *session, const char *kind, const char *what)
{
	const char *before = session->selection;

	session->selection =
		internf("%s%s%s %s", before ? before : "", before ? ", " : "", kind, what);
	if (strlen(session->selection) > MAX_DESCRIPTION_BYTES)
		session->selection = internf("%.*s...", MAX_DESCRIPTION_BYTES, session->selection);
}

static void resolve(struct selection *selection, struct session *session)
{
	const struct options *options = session->options;

	vec_for_each(name, &options->units) {
		const struct unit unit = unit_resolve(*name);

		*vec_push(&selection->units) = unit;
		describe(session, "unit", unit.name);
	}
	vec_for_each(path, &options->cgroups) {
		*vec_push(&selection->folders) = cgroup_resolve(*path);
		describe(session, "cgroup", *path);
	}
	vec_for_each(name, &options->names)
		describe(session, "name", *name);
	for (int i = 0; i < options->nr_args; i++)
		describe(session, "process", options->args[i]);
}

void selection_setup(struct session *session)
{
	static const struct session_hooks hooks = {
		.attached = on_attached, .tick = on_tick, .report = on_report, .close = on_close
	};
	const struct options *options = session->options;
	const bool has_groups = options->units.n || options->cgroups.n;
	struct selection *selection;

	if (!has_groups && !options->names.n)
		return;
	if (!proc_is_ours())
		die("/proc is missing, or belongs to another pid namespace; mount this one's, as 'unshare --mount-proc' does");
	selection = xalloc(sizeof(*selection));
	resolve(selection, session);
	session->none_selected = true;
	session->config.flags |= AVIO_F_STANDING | AVIO_F_FOLLOW;
	/* An exec changes the name. If it does not, the next scan takes the process back. */
	if (!has_groups && !options->nr_args && !options->follow)
		session->config.flags |= AVIO_F_UNTIL_EXEC;
	session_hook(session, &hooks, selection);
}
