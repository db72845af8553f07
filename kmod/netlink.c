// SPDX-License-Identifier: GPL-2.0
/* The generic-netlink family, and its commands. */
#include <linux/file.h>
#include <linux/module.h>

#include "base/compat.h"
#include "base/host.h"
#include "detect/detect.h"
#include "governor/governor.h"
#include "lifetime.h"
#include "netlink.h"
#include "page/page.h"
#include "pmu/pmu.h"
#include "sched/sched.h"

static struct genl_family family;

static struct sk_buff *start_reply(struct genl_info *info, void **header)
{
	struct sk_buff *reply = genlmsg_new(NLMSG_DEFAULT_SIZE, GFP_KERNEL);

	if (reply)
		*header = genlmsg_put_reply(reply, info, &family, 0, info->genlhdr->cmd);
	return reply;
}

static int no_reply(struct genl_info *info, int err)
{
	return avio_refuse(info->extack, err,
			   "cannot reply: out of memory or socket space; try again");
}

static int send_reply(struct genl_info *info, struct sk_buff *reply, void *header)
{
	int err;

	genlmsg_end(reply, header);
	err = genlmsg_reply(reply, info);
	return err ? no_reply(info, err) : 0;
}

/* A new message has room for any one reply, so adding to it cannot fail. */
static int reply_u32(struct genl_info *info, enum avio_attr type, u32 value)
{
	void *header;
	struct sk_buff *reply = start_reply(info, &header);

	if (!reply)
		return no_reply(info, -ENOMEM);
	nla_put_u32(reply, type, value);
	return send_reply(info, reply, header);
}

/* Netlink requests run in their sender, so the descriptor goes straight into its table. */
static int reply_file(struct genl_info *info, struct file *file)
{
	int fd, err;

	fd = get_unused_fd_flags(O_CLOEXEC);
	err = fd < 0 ? avio_refuse(info->extack, fd, "too many open files; raise ulimit -n") :
		       reply_u32(info, AVIO_A_FD, fd);
	if (!err) {
		fd_install(fd, file);
		return 0;
	}
	if (fd >= 0)
		put_unused_fd(fd);
	fput(file);
	return err;
}

static int do_info(struct sk_buff *skb, struct genl_info *info)
{
	struct avio_info facts = {
		.sources = avio_sources_available(),
		.trap_ns = avio_costs.fault_ns,
		.default_memory_bytes = avio_default_memory_bytes(),
		.nr_commands = __AVIO_CMD_MAX,
	};
	void *header;
	struct sk_buff *reply = start_reply(info, &header);

	if (!reply)
		return no_reply(info, -ENOMEM);
	strscpy(facts.caution, avio_host_caution(), sizeof(facts.caution));
	if (avio_host_page_problem())
		strscpy(facts.problem, avio_host_page_problem(), sizeof(facts.problem));
	else if (!avio_costs.watch_ns)
		strscpy(facts.problem, "no debug register was free when avio.ko loaded; reload it",
			sizeof(facts.problem));
	nla_put_string(reply, AVIO_A_VERSION, AVIO_VERSION);
	nla_put(reply, AVIO_A_INFO, sizeof(facts), &facts);
	return send_reply(info, reply, header);
}

/* Returns an aligned copy of an attribute that is an array. */
static void *array_from(struct genl_info *info, enum avio_attr type, size_t size, unsigned int *nr)
{
	const struct nlattr *attr = info->attrs[type];

	if (!attr || !nla_len(attr) || nla_len(attr) % size)
		return ERR_PTR(
			avio_refuse(info->extack, -EINVAL,
				    "an array is missing, or is not a whole number of entries"));
	*nr = nla_len(attr) / size;
	return nla_memdup(attr, GFP_KERNEL | __GFP_NOWARN) ?:
		       ERR_PTR(avio_refuse(info->extack, -ENOMEM, "out of memory; try again"));
}

static int read_config(struct genl_info *info, struct avio_config *config)
{
	static const char incomplete[] = "an attach needs a pid and a configuration";
	const struct nlattr *attr = info->attrs[AVIO_A_CONFIG];

	if (!attr)
		return avio_refuse(info->extack, -EINVAL, incomplete);
	if (nla_len(attr) < sizeof(*config))
		return avio_refuse(info->extack, -EINVAL, "the configuration is too short");
	if (memchr_inv(nla_data(attr) + sizeof(*config), 0, nla_len(attr) - sizeof(*config)))
		return avio_refuse(
			info->extack, -EINVAL,
			"unknown settings: the module is older than its client; reload avio.ko");
	nla_memcpy(config, attr, sizeof(*config));
	if (!(config->flags & AVIO_F_STANDING) && !info->attrs[AVIO_A_PID])
		return avio_refuse(info->extack, -EINVAL, incomplete);
	if ((config->flags & AVIO_F_STANDING) && info->attrs[AVIO_A_PID])
		return avio_refuse(info->extack, -EINVAL,
				   "a standing session starts empty; add the pid afterwards");
	return 0;
}

static int do_attach(struct sk_buff *skb, struct genl_info *info)
{
	struct avio_request request = { .family = &family,
					.net = genl_info_net(info),
					.portid = info->snd_portid };
	struct avio_session *session;
	const char *why;
	int err = read_config(info, &request.config);

	if (err)
		return err;
	if (info->attrs[AVIO_A_PID])
		request.pid = nla_get_u32(info->attrs[AVIO_A_PID]);
	if (info->attrs[AVIO_A_LABELS]) {
		request.labels = nla_data(info->attrs[AVIO_A_LABELS]);
		request.label_bytes = nla_len(info->attrs[AVIO_A_LABELS]);
	}
	if (info->attrs[AVIO_A_RUNTIMES])
		request.runtimes = nla_data(info->attrs[AVIO_A_RUNTIMES]);
	if (info->attrs[AVIO_A_PATTERNS]) {
		request.patterns = array_from(info, AVIO_A_PATTERNS, sizeof(struct avio_pattern),
					      &request.nr_patterns);
		if (IS_ERR(request.patterns))
			return PTR_ERR(request.patterns);
	}
	session = avio_session_attach(&request, &why);
	kfree(request.patterns);
	if (IS_ERR(session))
		return avio_refuse(info->extack, PTR_ERR(session), why);
	err = reply_u32(info, AVIO_A_SESSION, session->id);
	if (err)
		avio_session_release(session);
	avio_session_put(session);
	return err;
}

static int add(struct avio_session *session, struct genl_info *info)
{
	const struct nlattr *started_by = info->attrs[AVIO_A_STARTED_BY];
	const char *why;
	int err;

	if (!info->attrs[AVIO_A_PID])
		return avio_refuse(info->extack, -EINVAL, "the request must name a process");
	err = avio_session_add(session, nla_get_u32(info->attrs[AVIO_A_PID]),
			       started_by ? nla_get_u64(started_by) : U64_MAX, &why);
	return err ? avio_refuse(info->extack, err, why) : 0;
}

static int resume(struct avio_session *session, struct genl_info *info)
{
	struct avio_process *proc;
	bool found = false;
	unsigned long id;

	if (!info->attrs[AVIO_A_TID])
		return avio_refuse(info->extack, -EINVAL, "the request must name a thread");
	avio_for_each_process(session, id, proc)
		found |= avio_thread_resume(proc, nla_get_u32(info->attrs[AVIO_A_TID]));
	return found ? 0 : avio_refuse(info->extack, -ESRCH, "that thread is not being held");
}

static int reply_labels(const struct avio_session *session, struct genl_info *info)
{
	struct sk_buff *reply = genlmsg_new(nla_total_size(session->label_bytes), GFP_KERNEL);
	void *header;

	if (!reply)
		return no_reply(info, -ENOMEM);
	header = genlmsg_put_reply(reply, info, &family, 0, AVIO_CMD_LABELS);
	if (session->labels)
		nla_put(reply, AVIO_A_LABELS, session->label_bytes, session->labels);
	return send_reply(info, reply, header);
}

static int schedule_threads(struct avio_session *session, struct genl_info *info)
{
	const char *why;
	struct file *file = avio_sched_open(session, &why);

	return IS_ERR(file) ? avio_refuse(info->extack, PTR_ERR(file), why) :
			      reply_file(info, file);
}

static int do_session(struct sk_buff *skb, struct genl_info *info)
{
	struct avio_session *session = avio_session_from(info->attrs, info->extack);
	int err = 0;

	if (IS_ERR(session))
		return PTR_ERR(session);
	if (info->genlhdr->cmd == AVIO_CMD_DETACH)
		avio_session_detach(session);
	else if (info->genlhdr->cmd == AVIO_CMD_RELEASE)
		avio_session_release(session);
	else if (info->genlhdr->cmd == AVIO_CMD_LABELS)
		err = reply_labels(session, info);
	else if (info->genlhdr->cmd == AVIO_CMD_SCHEDULE)
		err = schedule_threads(session, info);
	else if (info->genlhdr->cmd == AVIO_CMD_ADD)
		err = add(session, info);
	else
		err = resume(session, info);
	avio_session_put(session);
	return err;
}

static int watch(struct avio_process *proc, struct genl_info *info)
{
	unsigned int nr;
	const struct avio_range *ranges = array_from(info, AVIO_A_RANGES, sizeof(*ranges), &nr);
	const char *why;
	int err;

	if (IS_ERR(ranges))
		return PTR_ERR(ranges);
	/* Naming memory makes the module read it, so another client needs the same right. */
	why = "you may not trace that process, so you cannot add to what is watched in it";
	err = current_cred() == proc->session->cred ? 0 : avio_may_trace_process(proc);
	if (!err || err == -ESRCH)
		err = avio_names_add(proc, ranges, nr, &why);
	for (unsigned int i = 0; i < nr && !err; i++)
		avio_pages_dirty(proc, ranges[i].addr, ranges[i].addr + ranges[i].size);
	if (!err)
		avio_governor_serve(proc);
	kfree(ranges);
	return err ? avio_refuse(info->extack, err, why) : 0;
}

static int intend(struct avio_process *proc, struct genl_info *info)
{
	unsigned int nr;
	const struct avio_rule *rules = array_from(info, AVIO_A_RULES, sizeof(*rules), &nr);
	int err;

	if (IS_ERR(rules))
		return PTR_ERR(rules);
	mutex_lock(&proc->lock);
	err = avio_findings_intend(proc, rules, nr);
	mutex_unlock(&proc->lock);
	kfree(rules);
	if (!err)
		return 0;
	return avio_refuse(info->extack, err,
			   err == -E2BIG ?
				   "a process can have at most 65536 rules; use a smaller profile" :
				   "no memory for the rules; raise the memory cap");
}

static int judge(struct avio_process *proc, struct genl_info *info)
{
	unsigned int nr;
	const struct avio_verdict *verdicts =
		array_from(info, AVIO_A_VERDICTS, sizeof(*verdicts), &nr);
	int err = 0;

	if (IS_ERR(verdicts))
		return PTR_ERR(verdicts);
	for (unsigned int i = 0; i < nr && !err; i++)
		err = avio_pairs_judge(proc, &verdicts[i]);
	kfree(verdicts);
	if (err == -ENOENT)
		return avio_refuse(info->extack, err, "no such pair awaits a verdict");
	return err ? avio_refuse(info->extack, err,
				 "no room for more verdicts; raise the memory cap") :
		     0;
}

static int add_probes(struct avio_process *proc, struct genl_info *info)
{
	unsigned int nr;
	const u64 *ips = array_from(info, AVIO_A_PROBES, sizeof(*ips), &nr);
	int err;

	if (IS_ERR(ips))
		return PTR_ERR(ips);
	err = avio_probes_add(proc, ips, nr);
	kfree(ips);
	return err ? avio_refuse(info->extack, err, "no room for more probes; name fewer") : 0;
}

static int check_tracer(struct avio_process *proc, struct genl_info *info)
{
	const int err = current_cred() == proc->session->cred ? 0 : avio_may_trace_process(proc);

	return err ? avio_refuse(info->extack, err,
				 "that process has ended, or you may not trace it") :
		     0;
}

static int describe(struct avio_process *proc, struct genl_info *info)
{
	const struct avio_purpose_range *ranges;
	int err = check_tracer(proc, info);
	const char *why;
	unsigned int nr;

	if (err)
		return err;
	ranges = array_from(info, AVIO_A_PURPOSES, sizeof(*ranges), &nr);
	if (IS_ERR(ranges))
		return PTR_ERR(ranges);
	mutex_lock(&proc->lock);
	err = avio_purposes_add(proc, ranges, nr, &why);
	mutex_unlock(&proc->lock);
	kfree(ranges);
	return err ? avio_refuse(info->extack, err, why) : 0;
}

static int focus(struct avio_process *proc, struct genl_info *info)
{
	int err;

	if (!avio_flag(proc->session, AVIO_F_HUNT))
		return avio_refuse(info->extack, -EINVAL,
				   "that session does not hunt; attach with AVIO_F_HUNT");
	/* Verdicts decide where the target is slowed or held, so another client needs the right. */
	err = check_tracer(proc, info);
	if (err)
		return err;
	mutex_lock(&proc->lock);
	if (info->attrs[AVIO_A_VERDICTS])
		err = judge(proc, info);
	if (!err && info->attrs[AVIO_A_PROBES])
		err = add_probes(proc, info);
	mutex_unlock(&proc->lock);
	return err;
}

static int open_module(struct avio_process *proc, struct genl_info *info)
{
	const struct nlattr *id = info->attrs[AVIO_A_MODULE];
	const struct avio_module *module = id ? avio_module_find(proc, nla_get_u32(id)) : NULL;
	struct file *file;

	if (!module)
		return avio_refuse(info->extack, -ENOENT, "no such module in that process");
	if (!S_ISREG(file_inode(module->file)->i_mode))
		return avio_refuse(info->extack, -EINVAL, "that mapping is not of a regular file");
	/* As open() would, with the file's mode and the security modules. */
	file = file_open_root(avio_file_path(module->file), "", O_RDONLY | O_LARGEFILE, 0);
	if (IS_ERR(file))
		return avio_refuse(info->extack, PTR_ERR(file),
				   "the mapped file cannot be opened; check that you may read it");
	return reply_file(info, file);
}

static int forget(struct avio_process *proc, struct genl_info *info)
{
	if (!READ_ONCE(proc->stopped))
		return avio_refuse(info->extack, -EBUSY,
				   "that process has not ended; detach first");
	avio_process_forget(proc);
	return 0;
}

static int drop(struct avio_process *proc, struct genl_info *info)
{
	if (!avio_flag(proc->session, AVIO_F_STANDING))
		return avio_refuse(info->extack, -EINVAL,
				   "only a standing session lets one process go; detach instead");
	avio_process_stop(proc);
	wake_up_all(&proc->session->waiters);
	return 0;
}

static int process_command(struct avio_process *proc, struct genl_info *info)
{
	switch (info->genlhdr->cmd) {
	case AVIO_CMD_WATCH:
		return watch(proc, info);
	case AVIO_CMD_INTEND:
		return intend(proc, info);
	case AVIO_CMD_FOCUS:
		return focus(proc, info);
	case AVIO_CMD_DESCRIBE:
		return describe(proc, info);
	case AVIO_CMD_DROP:
		return drop(proc, info);
	case AVIO_CMD_OPEN:
		return open_module(proc, info);
	default:
		return forget(proc, info);
	}
}

static int do_process(struct sk_buff *skb, struct genl_info *info)
{
	struct avio_session *session = avio_session_from(info->attrs, info->extack);
	const struct nlattr *attr = info->attrs[AVIO_A_PROCESS];
	const u32 wanted = attr ? nla_get_u32(attr) : 0;
	unsigned long id = wanted;
	struct avio_process *proc;
	int err;

	if (IS_ERR(session))
		return PTR_ERR(session);
	proc = avio_process_next(session, &id);
	if (proc && id == wanted)
		err = process_command(proc, info);
	else
		err = avio_refuse(info->extack, -ENOENT, "no such process in that session");
	if (proc)
		avio_process_put(proc);
	avio_session_put(session);
	return err;
}

static int pre_doit(const avio_genl_ops *ops, struct sk_buff *skb, struct genl_info *info)
{
	return avio_check_rights(skb, info->extack);
}

static const struct nla_policy policy[AVIO_A_MAX + 1] = {
	[AVIO_A_PID] = { .type = NLA_U32 },
	[AVIO_A_CONFIG] = { .type = NLA_BINARY },
	[AVIO_A_PATTERNS] = { .type = NLA_BINARY },
	[AVIO_A_SESSION] = { .type = NLA_U32 },
	[AVIO_A_PROCESS] = { .type = NLA_U32 },
	[AVIO_A_MODULE] = { .type = NLA_U32 },
	[AVIO_A_TID] = { .type = NLA_U32 },
	[AVIO_A_RANGES] = { .type = NLA_BINARY },
	[AVIO_A_RULES] = { .type = NLA_BINARY },
	[AVIO_A_RECORD_MASK] = { .type = NLA_U32 },
	[AVIO_A_LABELS] = { .type = NLA_BINARY },
	[AVIO_A_RUNTIMES] = { .type = NLA_NUL_STRING, .len = AVIO_MAX_RUNTIME_BYTES },
	[AVIO_A_VERDICTS] = { .type = NLA_BINARY },
	[AVIO_A_PROBES] = { .type = NLA_BINARY },
	[AVIO_A_PAIR] = { .type = NLA_U32 },
	[AVIO_A_PURPOSES] = { .type = NLA_BINARY },
	[AVIO_A_STARTED_BY] = { .type = NLA_U64 },
};

static int start_dump(struct netlink_callback *callback)
{
	return avio_dump_start(callback, &family);
}

#define DUMP(command)                                                                              \
	{                                                                                          \
		.cmd = (command), .start = start_dump, .dumpit = avio_dump, .done = avio_dump_done \
	}

static const struct genl_ops ops[] = {
	{ .cmd = AVIO_CMD_INFO, .doit = do_info },
	{ .cmd = AVIO_CMD_ATTACH, .doit = do_attach },
	{ .cmd = AVIO_CMD_DETACH, .doit = do_session },
	{ .cmd = AVIO_CMD_RELEASE, .doit = do_session },
	DUMP(AVIO_CMD_STATUS),
	DUMP(AVIO_CMD_RESULTS),
	DUMP(AVIO_CMD_EVENTS),
	{ .cmd = AVIO_CMD_WATCH, .doit = do_process },
	{ .cmd = AVIO_CMD_INTEND, .doit = do_process },
	{ .cmd = AVIO_CMD_RESUME, .doit = do_session },
	{ .cmd = AVIO_CMD_OPEN, .doit = do_process },
	{ .cmd = AVIO_CMD_FORGET, .doit = do_process },
	{ .cmd = AVIO_CMD_LABELS, .doit = do_session },
	{ .cmd = AVIO_CMD_SCHEDULE, .doit = do_session },
	{ .cmd = AVIO_CMD_ADD, .doit = do_session },
	{ .cmd = AVIO_CMD_FOCUS, .doit = do_process },
	{ .cmd = AVIO_CMD_DESCRIBE, .doit = do_process },
	{ .cmd = AVIO_CMD_DROP, .doit = do_process },
};

static struct genl_family family __ro_after_init = {
	.name = AVIO_GENL_NAME,
	.version = AVIO_GENL_VERSION,
	.maxattr = AVIO_A_MAX,
	.policy = policy,
	.netnsok = true,
	.parallel_ops = true,
	.pre_doit = pre_doit,
	.module = THIS_MODULE,
	.ops = ops,
	.n_ops = ARRAY_SIZE(ops),
};

static int on_socket_close(struct notifier_block *block, unsigned long event, void *data)
{
	const struct netlink_notify *notify = data;

	if (event == NETLINK_URELEASE && notify->protocol == NETLINK_GENERIC)
		avio_session_orphan(notify->net, notify->portid);
	return NOTIFY_DONE;
}

static struct notifier_block close_notifier = { .notifier_call = on_socket_close };

int __init avio_netlink_init(void)
{
	int err = netlink_register_notifier(&close_notifier);

	if (err)
		return err;
	err = genl_register_family(&family);
	if (err)
		netlink_unregister_notifier(&close_notifier);
	return err;
}

void avio_netlink_exit(void)
{
	genl_unregister_family(&family);
	netlink_unregister_notifier(&close_notifier);
}
