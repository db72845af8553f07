// SPDX-License-Identifier: GPL-2.0
/* The per-CPU buffers that carry notices and the access log to the client. */
#include <linux/sizes.h>
#include <net/genetlink.h>

#include "process.h"

#define NOTICE_SLOTS 256
#define TRACE_SLOTS 32768
/* How long an exact trace waits for its reader before it starts to drop. */
#define STALL_JIFFIES (2 * HZ)

static unsigned int nr_slots(const struct avio_session *session)
{
	const u64 share = session->config.memory_bytes / 4 / num_possible_cpus();
	const u64 wanted = avio_flag(session, AVIO_F_TRACE) ? TRACE_SLOTS : NOTICE_SLOTS;

	return rounddown_pow_of_two(clamp_t(u64, share / sizeof(union avio_buffered), 16, wanted));
}

static size_t buffer_bytes(const struct avio_session *session)
{
	return nr_slots(session) * sizeof(union avio_buffered);
}

/* Best effort: clients also poll. One at a time, or they would crowd a reply out of the socket. */
static void wake_work(struct work_struct *work)
{
	struct avio_session *session = container_of(work, struct avio_session, wake_work);
	struct sk_buff *skb;
	void *header;

	if (atomic_xchg(&session->woken, 1))
		return;
	skb = genlmsg_new(nla_total_size(sizeof(u32)), GFP_KERNEL);
	if (!skb)
		return;
	header = genlmsg_put(skb, session->portid, 0, session->family, 0, AVIO_CMD_WAKE);
	nla_put_u32(skb, AVIO_A_SESSION, session->id);
	genlmsg_end(skb, header);
	genlmsg_unicast(session->net, skb, session->portid);
}

int avio_buffers_init(struct avio_session *session)
{
	int cpu;

	INIT_WORK(&session->wake_work, wake_work);
	for_each_possible_cpu(cpu) {
		void *slots = avio_alloc(session, buffer_bytes(session), AVIO_GFP);

		if (!slots || kfifo_init(&per_cpu_ptr(session->cpu, cpu)->buffer, slots,
					 buffer_bytes(session)))
			return -ENOMEM;
	}
	return 0;
}

void avio_buffers_free(struct avio_session *session)
{
	int cpu;

	cancel_work_sync(&session->wake_work);
	for_each_possible_cpu(cpu)
		avio_free(session, per_cpu_ptr(session->cpu, cpu)->buffer.kfifo.data,
			  buffer_bytes(session));
}

void avio_wake_client(struct avio_session *session)
{
	if (session->portid)
		queue_work(avio_wq, &session->wake_work);
}

static void emit(struct avio_process *proc, union avio_buffered *record, enum avio_rec_type type,
		 size_t size)
{
	struct avio_session *session = proc->session;
	struct avio_cpu *cpu = get_cpu_ptr(session->cpu);
	/* A notice may be holding a thread, so the log leaves room for some. */
	const unsigned int spare = type == AVIO_REC_NOTICE ? 0 : kfifo_size(&cpu->buffer) / 16;

	record->rec = (struct avio_rec){ .type = type, .size = size, .process = proc->id };
	if (kfifo_avail(&cpu->buffer) <= spare || !kfifo_put(&cpu->buffer, *record))
		avio_count(session, DROPPED);
	if (type == AVIO_REC_NOTICE || kfifo_len(&cpu->buffer) == kfifo_size(&cpu->buffer) / 4)
		avio_wake_client(session);
	put_cpu_ptr(session->cpu);
}

void avio_notify(struct avio_process *proc, enum avio_notice notice, u32 tid, u32 finding)
{
	union avio_buffered record = {
		.notice = { .notice = notice, .pid = proc->pid, .tid = tid, .finding = finding },
	};

	/* Nobody drains a background session, and its results are all in the tables. */
	if (!avio_flag(proc->session, AVIO_F_BACKGROUND))
		emit(proc, &record, AVIO_REC_NOTICE, sizeof(record.notice));
}

/*
 * Under the lock of the history concerned, which makes the sequence its real order.
 * Every record of the log starts as an access does.
 */
static void emit_logged(struct avio_process *proc, union avio_buffered *record,
			enum avio_rec_type type, size_t size)
{
	struct avio_session *session = proc->session;

	if (!avio_flag(session, AVIO_F_TRACE))
		return;
	if (!record->access.time_ns)
		record->access.time_ns = avio_session_time(session, avio_clock());
	/* The client waits for each number that has been taken. */
	preempt_disable();
	record->access.seq = atomic64_inc_return(&session->trace_seq);
	emit(proc, record, type, size);
	preempt_enable();
}

/* Logs just the bytes that have a history, as no gap would ever end that of the others. */
void avio_trace_access(const struct avio_sighting *seen, u64 addr, unsigned int size, u64 members,
		       u32 traits)
{
	const struct avio_event *event = &seen->visit.event;
	const u64 skipped = event->flags & AVIO_ACCESS_WATCHED ? 0 : addr - event->addr;
	union avio_buffered record = {
		.access = {
			.time_ns = event->time_ns,
			.ip = seen->site->ip,
			.addr = addr,
			.value = skipped < 8 ? event->value >> (8 * skipped) : 0,
			.tid = seen->thread->tid,
			.size = size,
			.flags = event->flags,
			.members = members,
			.sleeps = event->sleeps,
			.traits = traits,
		},
	};

	if (size < 8)
		record.access.value &= BIT_ULL(8 * size) - 1;
	if (avio_on_own_stack(seen, event->addr))
		record.access.flags |= AVIO_ACCESS_OWN_STACK;
	emit_logged(seen->proc, &record, AVIO_REC_ACCESS, sizeof(record.access));
}

/* @thread may be NULL. */
void avio_trace_order(struct avio_process *proc, const struct avio_thread *thread,
		      enum avio_order_kind kind, u64 addr, u64 size)
{
	union avio_buffered record = {
		.order = { .addr = addr,
			   .size = size,
			   .tid = thread ? thread->tid : 0,
			   .kind = kind },
	};

	emit_logged(proc, &record, AVIO_REC_ORDER, sizeof(record.order));
}

void avio_trace_gap(struct avio_process *proc, u64 addr, u64 size, enum avio_gap_cause cause)
{
	union avio_buffered record = { .gap = { .addr = addr, .size = size, .cause = cause } };

	emit_logged(proc, &record, AVIO_REC_GAP, sizeof(record.gap));
}

void avio_trace_group_gap(struct avio_process *proc, unsigned int group)
{
	union avio_buffered record = { .gap = { .group = group } };

	if (!READ_ONCE(proc->stopping))
		emit_logged(proc, &record, AVIO_REC_GAP, sizeof(record.gap));
}

void avio_trace_life(struct avio_process *proc, const struct avio_thread *thread)
{
	union avio_buffered record = {
		.life = { .tid = thread->tid,
			  .parent_tid = thread->parent_tid,
			  .exits = thread->exited },
	};

	emit_logged(proc, &record, AVIO_REC_LIFE, sizeof(record.life));
}

void avio_trace_range(struct avio_process *proc, unsigned int index)
{
	const struct avio_range *range = &proc->names.ranges[index];
	union avio_buffered record = {
		.range = { .addr = range->addr,
			   .size = range->size,
			   .group = range->group,
			   .index = index },
	};

	emit_logged(proc, &record, AVIO_REC_RANGE, sizeof(record.range));
}

static bool has_room(struct avio_session *session)
{
	struct avio_cpu *cpu = raw_cpu_ptr(session->cpu);

	return kfifo_len(&cpu->buffer) < kfifo_size(&cpu->buffer) / 2 ||
	       READ_ONCE(session->state) != AVIO_STATE_ATTACHED;
}

/* An exact trace slows the target down rather than lose records. Holds no lock. */
void avio_trace_throttle(struct avio_session *session)
{
	if (has_room(session) || READ_ONCE(session->reader_stalled))
		return;
	avio_wake_client(session);
	if (!wait_event_killable_timeout(session->waiters, has_room(session), STALL_JIFFIES))
		WRITE_ONCE(session->reader_stalled, true);
}
