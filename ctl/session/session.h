/* SPDX-License-Identifier: GPL-2.0 */
/* One attach, from its configuration to its report. */
#ifndef AVIOCTL_SESSION_H
#define AVIOCTL_SESSION_H

#include "binary/process.h"
#include "children.h"
#include "launch.h"
#include "netlink.h"
#include "options/options.h"
#include "report/report.h"

struct session;

/* How a feature takes part. Any may be NULL. `arg` is what session_hook() was given. */
struct session_hooks {
	/* Just after the attach. */
	void (*attached)(struct session *session, void *arg);
	/*
	 * The process has modules from index `first` on that are new, with their
	 * images open. For a process that starts under avio, the first call comes
	 * while it is held at its second thread. This hook costs that hold, and a
	 * request every tick.
	 */
	void (*modules)(struct session *session, struct process *process, size_t first, void *arg);
	/* Return true to keep a held thread, and call session_resume() later. */
	bool (*notice)(struct session *session, const struct avio_rec_notice *notice, void *arg);
	/* Any other record from the per-CPU buffers. */
	void (*event)(struct session *session, const struct avio_rec *rec, void *arg);
	/* Every 250 ms. */
	void (*tick)(struct session *session, void *arg);
	/* The process's records are all in, and its images are open. */
	void (*collected)(struct session *session, struct process *process, void *arg);
	/* The process is observed no more. Time to free what was kept about it. */
	void (*ended)(struct session *session, uint32_t process, void *arg);
	/* The loop has ended. */
	void (*stopped)(struct session *session, void *arg);
	/* The report is built, and not yet ranked. */
	void (*report)(struct session *session, struct report *report, void *arg);
	/* Time to free `arg`. */
	void (*close)(struct session *session, void *arg);
};

struct session_hook {
	const struct session_hooks *hooks;
	void *arg;
};

/* What is left of the ended processes that were freed. */
struct departed {
	uint32_t nr_threaded, nr_threads;
	size_t nr_killed; /* by a signal */
};

struct session {
	const struct options *options;
	struct link link;
	struct avio_config config; /* change it before session_attach() */
	VEC(struct attribute) attach_attrs; /* more for AVIO_CMD_ATTACH */
	const struct labels *labels; /* of its detectors and groups; NULL: ask the module */
	uint32_t id;
	struct pids pids; /* that the user has named, and with --follow their descendants */
	const char *selection; /* "unit nginx.service", if it is a standing session */
	size_t nr_selected; /* processes that matched at the last look */
	size_t nr_roots_held;
	struct departed departed;
	VEC(const char *) notes; /* for the report */
	struct launch *launch; /* NULL unless avioctl started the target */
	struct avio_rec_session status; /* as of session_refresh() */
	VEC(struct process *) processes;
	VEC(struct session_hook) hooks;
	bool spares_runtimes; /* their libraries get little of the budget */
	bool shares_root; /* the target is known to see the files that avioctl does */
	bool owned; /* session_close() releases it */
	bool stop; /* a hook sets this to end the loop */
	bool debugging; /* a debugger has the terminal, so Ctrl-C is not for avioctl */
	bool none_selected; /* no process has been observed so far */
	bool outlived; /* processes were still running when observation ended */
};

/* session.c. All of these die on failure. */
void session_hook(struct session *session, const struct session_hooks *hooks, void *arg);
/* Takes up the newest session that was attached to these pids, or else that observes them. */
void session_find(struct session *session, const struct options *options, struct pids pids);
/* What a standing session has selected, as its attach put it; or NULL. */
const char *session_selection(struct link *link, const struct avio_rec_session *status);
bool session_wants_modules(const struct session *session);
/* root_hold(), for only so many processes of a standing session. */
void session_hold_root(struct session *session, uint32_t pid);
/* Whether that session has a record of the process. */
bool session_observes(struct session *session, uint32_t id, uint32_t pid);
void session_detach(struct session *session);
void session_refresh(struct session *session);
/* Except this one, which returns NULL or the cause. */
const char *session_try_refresh(struct session *session);
void session_resume(struct session *session, uint32_t tid);
/* Frees the module's results. */
void session_release(struct session *session);
/* Frees avioctl's side, which releases a session that is not in the background. */
void session_close(struct session *session);

/* loop.c. These die too. */
void session_attach(struct session *session, uint32_t pid);
/* Except this one, which returns NULL or the cause. */
const char *session_try_attach(struct session *session, uint32_t pid);
/* Attaches to each of `pids`, and to what is selected. With --follow, also to the descendants that already run. */
void session_attach_all(struct session *session);
/* Forks, attaches and execs. */
void session_launch(struct session *session, struct launch *launch);
/*
 * Observes until the target ends, the duration is over, a hook says so or, with
 * no launch, a signal comes. Then detaches and collects everything.
 */
void session_loop(struct session *session);
/* For a session in the background: calls the tick hooks until it is detached, or a signal comes. */
void session_serve(struct session *session);

/* fetch.c */
struct process *session_process(struct session *session, uint32_t id);
/* Reads the modules of one process, or of all (0), and tells the hooks of new ones. */
void session_scan_modules(struct session *session, uint32_t process);
/* Reads the results of one process, or of all (0) that are not yet collected. */
void session_collect(struct session *session, uint32_t process);
/* Frees the module's results of a process that has ended. */
void session_forget(struct session *session, uint32_t process);

/* summary.c */
/* Builds the report from what was collected. */
void session_report(struct session *session, struct report *report);
/* report_label(), with the labels that the session was attached with. */
void session_label(struct session *session, struct report *report);
/* report_output() for what a session has collected. */
int session_output(struct session *session, int status);

#define SESSION_ATTR(session) ATTR_U32(AVIO_A_SESSION, (session)->id)

#define session_call_hooks(session, name, ...)                                          \
	do {                                                                            \
		vec_for_each(hook_, &(session)->hooks) {                                \
			if (hook_->hooks->name)                                         \
				hook_->hooks->name(session, ##__VA_ARGS__, hook_->arg); \
		}                                                                       \
	} while (0)

/* Features: each reads session->options, and may change the configuration and add hooks. */
/* This one comes first. */
void selection_setup(struct session *session);
void pmu_event_setup(struct session *session);
void names_setup(struct session *session);
void detector_setup(struct session *session);
void order_setup(struct session *session);
void stop_setup(struct session *session);
void statusline_setup(struct session *session);
void profile_setup(struct session *session);
/* After session_configure(). In the background it leaves a process to judge until the end. */
void hunt_setup(struct session *session);
/* Only for an attach in the foreground. */
void learn_setup(struct session *session);

#endif
