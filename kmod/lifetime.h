/* SPDX-License-Identifier: GPL-2.0 */
/* Starting and ending sessions, and the processes in them. */
#ifndef AVIO_LIFETIME_H
#define AVIO_LIFETIME_H

#include "state/process.h"

/* What a client asks for. */
struct avio_request {
	struct avio_config config;
	const struct avio_pattern *patterns;
	unsigned int nr_patterns;
	const void *labels;
	size_t label_bytes;
	const char *runtimes; /* or NULL */
	pid_t pid;
	const struct genl_family *family;
	struct net *net;
	u32 portid;
};

/* attach.c */
struct avio_session *avio_session_attach(const struct avio_request *request, const char **why);
int avio_session_add(struct avio_session *session, pid_t nr, u64 started_by_ns, const char **why);
struct avio_session *avio_session_next(unsigned long *id);
struct avio_session *avio_session_find(u32 id);
void avio_session_detach(struct avio_session *session);
void avio_session_release(struct avio_session *session);
void avio_session_orphan(const struct net *net, u32 portid);
void avio_sessions_exit(void);

/* follow.c */
enum avio_start_flag {
	AVIO_START_AWAITS_EXEC = BIT(0),
	AVIO_START_UNREVIEWED = BIT(1),
};

struct avio_process *avio_process_start(struct avio_session *session, struct task_struct *task,
					struct mm_struct *mm, unsigned int flags);
void avio_process_forked(struct avio_process *proc, struct task_struct *child);
bool avio_process_exec_begin(struct avio_process *old);
void avio_process_exec_end(struct avio_process *old, bool is_64bit);
void avio_processes_exit(void);

/* notifier.c */
int avio_notifier_start(struct avio_process *proc);

#endif /* AVIO_LIFETIME_H */
