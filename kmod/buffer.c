// SPDX-License-Identifier: GPL-2.0
/* The per-CPU buffers that carry notices and the access log to the client. */
#include <linux/sizes.h>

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

static void wake_work(struct work_struct *work)
{
	avio_netlink_wake(container_of(work, struct avio_session, wake_work));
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

/* Called under the lock of the history concerned, which makes the sequence its real order. */
void avio_trace_access(struct avio_process *proc, const struct avio_event *event, u64 ip, u32 tid)
{
	union avio_buffered record = {
		.access = {
			.seq = atomic64_inc_return(&proc->session->trace_seq),
			.time_ns = event->time_ns,
			.ip = ip,
			.addr = event->addr,
			.value = event->value,
			.tid = tid,
			.size = event->size,
			.flags = event->flags,
		},
	};

	emit(proc, &record, AVIO_REC_ACCESS, sizeof(record.access));
}

void avio_trace_gap(struct avio_process *proc, u64 addr, u64 size, enum avio_gap_cause cause)
{
	struct avio_session *session = proc->session;
	union avio_buffered record = { .gap = { .addr = addr, .size = size, .cause = cause } };

	if (!avio_flag(session, AVIO_F_TRACE))
		return;
	record.gap.seq = atomic64_inc_return(&session->trace_seq);
	record.gap.time_ns = avio_session_time(session, avio_clock());
	emit(proc, &record, AVIO_REC_GAP, sizeof(record.gap));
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
