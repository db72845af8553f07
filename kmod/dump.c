// SPDX-License-Identifier: GPL-2.0
/* The netlink dumps: sessions, results and buffered events, as streams of records. */
#include <linux/pid_namespace.h>
#include <linux/sizes.h>

#include "detect/detect.h"
#include "lifetime.h"
#include "netlink.h"

struct dump {
	const struct genl_family *family;
	u8 command;
	struct avio_session *session; /* NULL in a status of all */
	struct pid_namespace *viewer; /* of the task that asked */
	unsigned long process, last_process;
	u32 mask;
	u32 held_tid; /* or 0 */
	u32 known_pairs;
	enum avio_rec_type type; /* where it stands within the process */
	unsigned long index;
	unsigned long nr_left; /* of events, so that a busy target cannot keep the dump going */
	bool has_record; /* one that did not fit the last message */
	union {
		struct avio_rec rec;
		struct avio_rec_session session;
		struct avio_rec_process process;
		struct avio_rec_module module;
		struct avio_rec_thread thread;
		struct avio_rec_site site;
		struct avio_rec_finding finding;
		struct avio_rec_pair pair;
		struct avio_rec_side side;
		union avio_buffered buffered;
	} record;
};

#define HEADER(kind, record, process) \
	((struct avio_rec){ AVIO_REC_##kind, sizeof(*(record)), process })

static void describe_session(struct dump *dump, const struct avio_session *session)
{
	struct avio_rec_session *rec = &dump->record.session;
	const enum avio_state state = READ_ONCE(session->state);

	memset(rec, 0, sizeof(*rec));
	rec->rec = HEADER(SESSION, rec, 0);
	rec->session = session->id;
	rec->pid = pid_nr_ns(session->tgid, dump->viewer);
	rec->state = state;
	rec->pmu = session->pmu_kind;
	rec->sources = session->config.sources;
	rec->nr_findings = atomic_read(&session->nr_findings);
	strscpy(rec->comm, session->comm, sizeof(rec->comm));
	rec->elapsed_ns = avio_session_time(
		session, state == AVIO_STATE_ATTACHED ? avio_clock() : session->end_ns);
	rec->cost_ns = atomic64_read(&session->governor.spent_ns);
	rec->memory_bytes = atomic_long_read(&session->memory_bytes);
	rec->peak_memory_bytes = READ_ONCE(session->peak_memory_bytes);
	for (unsigned int i = 0; i < AVIO_NR_COUNTERS; i++)
		rec->counters[i] = avio_session_counter(session, i);
	rec->config = session->config;
	rec->end = avio_end_read(&session->end);
}

/* Each next_*() fills in the record and moves on, or returns false at the end. */

static bool next_session(struct dump *dump)
{
	struct avio_session *session;
	bool found = false;

	if (dump->session) {
		describe_session(dump, dump->session);
		return !dump->index++;
	}
	for (; !found && (session = avio_session_next(&dump->index)); dump->index++) {
		found = avio_session_visible(session, dump->viewer);
		if (found)
			describe_session(dump, session);
		avio_session_put(session);
	}
	return found;
}

static bool read_process(struct dump *dump, const struct avio_process *proc)
{
	struct avio_rec_process *rec = &dump->record.process;

	*rec = (struct avio_rec_process){
		.rec = HEADER(PROCESS, rec, proc->id),
		.pid = pid_nr_ns(proc->tgid, dump->viewer),
		.ended = READ_ONCE(proc->stopped),
		.heap_start = proc->heap_start,
		.heap_end = proc->heap_end,
		.stack_start = proc->stack_start,
		.end = avio_end_read(&proc->end),
	};
	strscpy(rec->comm, proc->comm, sizeof(rec->comm));
	return true;
}

static bool read_module(struct avio_rec_module *rec, struct avio_process *proc, u32 id)
{
	const struct avio_module *module = avio_module_find(proc, id);

	if (module)
		*rec = module->rec;
	return module;
}

static bool read_thread(struct avio_rec_thread *rec, struct avio_process *proc, unsigned long *id)
{
	const struct avio_thread *thread;

	rcu_read_lock();
	thread = xa_find(&proc->threads.by_id, id, ULONG_MAX, XA_PRESENT);
	while (thread && thread->visitor && !READ_ONCE(thread->in_finding))
		thread = xa_find_after(&proc->threads.by_id, id, ULONG_MAX, XA_PRESENT);
	if (thread) {
		*rec = (struct avio_rec_thread){
			.rec = HEADER(THREAD, rec, proc->id),
			.tid = thread->tid,
			.parent_tid = thread->parent_tid,
		};
		strscpy(rec->comm, thread->comm, sizeof(rec->comm));
	}
	rcu_read_unlock();
	return thread;
}

static bool read_site(struct avio_rec_site *rec, struct avio_process *proc, u32 id)
{
	const struct avio_site *site = xa_load(&proc->code.sites, id);

	if (site)
		*rec = (struct avio_rec_site){
			.rec = HEADER(SITE, rec, proc->id),
			.ip = site->ip,
			.module = site->module,
			.hits = READ_ONCE(site->hits),
			.pairs = READ_ONCE(site->pairs),
			.contended = READ_ONCE(site->contended),
			.interleaved = READ_ONCE(site->interleaved),
		};
	return site;
}

static bool read_finding(struct dump *dump, struct avio_process *proc)
{
	const struct avio_finding_access *i = &dump->record.finding.access[AVIO_I];

	for (; avio_finding_read(proc, dump->index, &dump->record.finding); dump->index++) {
		const bool may_hold = (i->flags & AVIO_ACCESS_PENDING) ||
				      dump->record.finding.detector >= AVIO_DETECTOR_RACE;

		if (!dump->held_tid || (i->tid == dump->held_tid && may_hold))
			return true;
		cond_resched();
	}
	return false;
}

static bool read_pair(struct dump *dump, struct avio_process *proc)
{
	dump->index = max(dump->index, dump->known_pairs + 1UL);
	for (; dump->index <= READ_ONCE(proc->pairs.last_id); dump->index++)
		if (avio_pair_read(proc, dump->index, &dump->record.pair))
			return true;
	return false;
}

/* The index counts AVIO_MAX_EDGES for each finding. */
static bool read_side(struct dump *dump, struct avio_process *proc)
{
	if (!avio_flag(proc->session, AVIO_F_ORDER))
		return false;
	for (; dump->index / AVIO_MAX_EDGES <= READ_ONCE(proc->findings.last_id); dump->index++) {
		if (avio_finding_read_side(proc, dump->index / AVIO_MAX_EDGES,
					   dump->index % AVIO_MAX_EDGES, &dump->record.side))
			return true;
		cond_resched();
	}
	return false;
}

static bool next_of_type(struct dump *dump, struct avio_process *proc)
{
	dump->index++;
	switch (dump->type) {
	case AVIO_REC_PROCESS:
		return dump->index == 1 && read_process(dump, proc);
	case AVIO_REC_MODULE:
		return read_module(&dump->record.module, proc, dump->index);
	case AVIO_REC_THREAD:
		return read_thread(&dump->record.thread, proc, &dump->index);
	case AVIO_REC_SITE:
		return read_site(&dump->record.site, proc, dump->index);
	case AVIO_REC_FINDING:
		return read_finding(dump, proc);
	case AVIO_REC_PAIR:
		return read_pair(dump, proc);
	case AVIO_REC_SIDE:
		return read_side(dump, proc);
	default:
		return false;
	}
}

static bool next_in_process(struct dump *dump, struct avio_process *proc)
{
	for (; dump->type <= AVIO_REC_SIDE; dump->type++, dump->index = 0)
		if ((dump->mask & BIT(dump->type)) && next_of_type(dump, proc))
			return true;
	return false;
}

static bool next_result(struct dump *dump)
{
	for (;; dump->process++) {
		const unsigned long was = dump->process;
		struct avio_process *proc = avio_process_next(dump->session, &dump->process);
		bool found;

		if (!proc)
			return false;
		if (dump->process != was || dump->type > AVIO_REC_SIDE) {
			dump->type = AVIO_REC_PROCESS;
			dump->index = 0;
		}
		found = dump->process <= dump->last_process && next_in_process(dump, proc);
		avio_process_put(proc);
		if (found || dump->process >= dump->last_process)
			return found;
	}
}

static bool next_event(struct dump *dump)
{
	struct avio_session *session = dump->session;
	bool found = false;

	mutex_lock(&session->reader_lock);
	while (!found) {
		if (!dump->nr_left) {
			const unsigned int cpu = cpumask_next(dump->index - 1, cpu_possible_mask);

			if (cpu >= nr_cpu_ids)
				break;
			dump->index = cpu + 1;
			dump->nr_left = kfifo_len(&per_cpu_ptr(session->cpu, cpu)->buffer);
			continue;
		}
		dump->nr_left--;
		found = kfifo_get(&per_cpu_ptr(session->cpu, dump->index - 1)->buffer,
				  &dump->record.buffered);
	}
	mutex_unlock(&session->reader_lock);
	return found;
}

static bool next_record(struct dump *dump)
{
	switch (dump->command) {
	case AVIO_CMD_STATUS:
		return next_session(dump);
	case AVIO_CMD_RESULTS:
		return next_result(dump);
	default:
		return next_event(dump);
	}
}

static int start(struct netlink_callback *callback, const struct genl_family *family,
		 struct netlink_ext_ack *extack)
{
	const u8 command = ((const struct genlmsghdr *)nlmsg_data(callback->nlh))->cmd;
	struct nlattr *attrs[AVIO_A_MAX + 1];
	struct avio_session *session = NULL;
	struct dump *dump;
	int err = avio_check_rights(callback->skb, extack);

	if (!err)
		err = genlmsg_parse(callback->nlh, family, attrs, AVIO_A_MAX, family->policy,
				    extack);
	if (err)
		return err;
	if (command != AVIO_CMD_STATUS || attrs[AVIO_A_SESSION]) {
		session = avio_session_from(attrs, extack);
		if (IS_ERR(session))
			return PTR_ERR(session);
	}
	dump = kzalloc(sizeof(*dump), GFP_KERNEL);
	if (!dump) {
		if (session)
			avio_session_put(session);
		return avio_refuse(extack, -ENOMEM, "out of memory; try again");
	}
	/* The exchange is a barrier: what this dump misses sends a new WAKE. */
	if (session && command != AVIO_CMD_RESULTS)
		atomic_xchg(&session->woken, 0);
	dump->family = family;
	dump->command = command;
	dump->session = session;
	dump->viewer = get_pid_ns(task_active_pid_ns(current));
	dump->type = AVIO_REC_PROCESS;
	dump->mask = attrs[AVIO_A_RECORD_MASK] ? nla_get_u32(attrs[AVIO_A_RECORD_MASK]) : U32_MAX;
	dump->held_tid = attrs[AVIO_A_TID] ? nla_get_u32(attrs[AVIO_A_TID]) : 0;
	dump->known_pairs = attrs[AVIO_A_PAIR] ? nla_get_u32(attrs[AVIO_A_PAIR]) : 0;
	dump->process = attrs[AVIO_A_PROCESS] ? nla_get_u32(attrs[AVIO_A_PROCESS]) : 0;
	dump->last_process = attrs[AVIO_A_PROCESS] ? dump->process : U32_MAX;
	callback->args[0] = (long)dump;
	/* The largest record must fit. */
	callback->min_dump_alloc = SZ_8K;
	return 0;
}

int avio_dump_start(struct netlink_callback *callback, const struct genl_family *family)
{
	struct netlink_ext_ack own = {};
	const int err = start(callback, family, callback->extack ?: &own);

	if (!err || callback->extack)
		return err;
	/* Linux 6.1 has no way to explain this refusal but to send it here. -EINTR adds no second. */
	netlink_ack(callback->skb, (struct nlmsghdr *)callback->nlh, err, &own);
	return -EINTR;
}

int avio_dump(struct sk_buff *skb, struct netlink_callback *callback)
{
	struct dump *dump = (struct dump *)callback->args[0];
	void *header = genlmsg_put(skb, NETLINK_CB(callback->skb).portid, callback->nlh->nlmsg_seq,
				   dump->family, NLM_F_MULTI, dump->command);
	unsigned int nr = 0;

	if (!header)
		return -EMSGSIZE;
	while (dump->has_record || next_record(dump)) {
		dump->has_record =
			nla_put(skb, AVIO_A_RECORD, dump->record.rec.size, &dump->record);
		if (dump->has_record)
			break;
		nr++;
	}
	if (dump->command == AVIO_CMD_EVENTS) {
		WRITE_ONCE(dump->session->reader_stalled, false);
		wake_up_all(&dump->session->waiters);
	}
	if (!nr) {
		genlmsg_cancel(skb, header);
		return dump->has_record ? -EMSGSIZE : 0;
	}
	genlmsg_end(skb, header);
	return dump->has_record ? skb->len : 0;
}

int avio_dump_done(struct netlink_callback *callback)
{
	struct dump *dump = (struct dump *)callback->args[0];

	if (dump->session)
		avio_session_put(dump->session);
	put_pid_ns(dump->viewer);
	kfree(dump);
	return 0;
}
