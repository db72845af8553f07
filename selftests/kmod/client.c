// SPDX-License-Identifier: GPL-2.0
#include <errno.h>
#include <fcntl.h>
#include <linux/capability.h>
#include <signal.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "client.h"

#define PATIENCE_NS (120 * NS_PER_S)

struct link module;

struct target target_start(void (*body)(void))
{
	struct target target = {};
	int sockets[2];

	REQUIRE(!socketpair(AF_UNIX, SOCK_STREAM, 0, sockets));
	target.pid = fork();
	REQUIRE(target.pid >= 0);
	if (!target.pid) {
		prctl(PR_SET_PDEATHSIG, SIGKILL);
		/* A session ends with its socket, which the target must not keep open. */
		if (module.sock)
			close(module.fd);
		close(sockets[0]);
		test_socket = sockets[1];
		pause_for_test();
		body();
		_exit(EXIT_SUCCESS);
	}
	close(sockets[1]);
	target.socket = sockets[0];
	REQUIRE(target_await(&target));
	return target;
}

struct target target_attach(void (*body)(void), struct avio_config config)
{
	struct target target = target_start(body);

	if (attach(target.pid, config, &target.session))
		ktap_bail("cannot attach: %s", module.error);
	return target;
}

void target_resume(const struct target *target)
{
	send(target->socket, "", 1, MSG_NOSIGNAL);
}

bool target_await(const struct target *target)
{
	char byte;

	return TEMP_FAILURE_RETRY(read(target->socket, &byte, 1)) == 1;
}

bool target_advance(const struct target *target)
{
	target_resume(target);
	return target_await(target);
}

bool target_finish(const struct target *target)
{
	int status;

	target_resume(target);
	status = reap(target->pid);
	close(target->socket);
	if (status)
		ktap_diag("the target's wait status is %#x", status);
	return !status;
}

int attach(pid_t pid, struct avio_config config, uint32_t *session)
{
	return link_call_u32(&module, AVIO_CMD_ATTACH,
			     ATTRS(ATTR_U32(AVIO_A_PID, pid),
				   ATTR(AVIO_A_CONFIG, &config, sizeof(config))),
			     AVIO_A_SESSION, session);
}

int session_command(enum avio_cmd command, uint32_t session)
{
	return link_call(&module, command, ATTRS(ATTR_U32(AVIO_A_SESSION, session)), NULL, NULL);
}

int name_words(uint32_t session, const long *first, unsigned int nr)
{
	const struct avio_range range = { .addr = (uintptr_t)first, .size = nr * sizeof(*first) };

	return link_call(&module, AVIO_CMD_WATCH,
			 ATTRS(ATTR_U32(AVIO_A_SESSION, session), ATTR_U32(AVIO_A_PROCESS, 1),
			       ATTR(AVIO_A_RANGES, &range, sizeof(range))),
			 NULL, NULL);
}

int read_status(uint32_t session, struct avio_rec_session *status)
{
	struct records records = {};
	int error = link_dump(&module, AVIO_CMD_STATUS, ATTRS(ATTR_U32(AVIO_A_SESSION, session)),
			      &records);

	if (!error && records.n != 1)
		error = -EPROTO;
	if (!error)
		memcpy(status, records.v[0], sizeof(*status));
	records_free(&records);
	return error;
}

unsigned int count_sessions(void)
{
	struct records records = {};
	unsigned int nr;

	REQUIRE(!link_dump(&module, AVIO_CMD_STATUS, NULL, &records));
	nr = records.n;
	records_free(&records);
	return nr;
}

bool await_sessions(unsigned int nr)
{
	const uint64_t start = now_ns();

	while (count_sessions() > nr && now_ns() - start < PATIENCE_NS)
		usleep(10000);
	return count_sessions() <= nr;
}

static void add_finding(struct results *results, const struct avio_rec_finding *finding)
{
	if (finding->detector || finding->code != 6 ||
	    finding->access[AVIO_P].ip != (uintptr_t)load_p ||
	    finding->access[AVIO_R].ip != (uintptr_t)store_r ||
	    finding->access[AVIO_I].ip != (uintptr_t)store_i)
		return;
	results->nr_lost += finding->count;
	results->has_p_stack = finding->stack[AVIO_P].size;
	memcpy(results->lost, finding->access, sizeof(results->lost));
}

int read_results(uint32_t session, const void *site, struct results *results)
{
	const uint32_t mask = 1 << AVIO_REC_FINDING | (site ? 1 << AVIO_REC_SITE : 0);
	struct records records = {};
	const int error = link_dump(&module, AVIO_CMD_RESULTS,
				    ATTRS(ATTR_U32(AVIO_A_SESSION, session),
					  ATTR_U32(AVIO_A_RECORD_MASK, mask)),
				    &records);

	*results = (struct results){};
	vec_for_each(rec, &records) {
		const struct avio_rec_site *seen = (const struct avio_rec_site *)*rec;

		if ((*rec)->type == AVIO_REC_FINDING)
			add_finding(results, (const struct avio_rec_finding *)*rec);
		else if (seen->ip == (uintptr_t)site)
			results->hits += seen->hits;
	}
	records_free(&records);
	return error ?: read_status(session, &results->status);
}

struct results collect(uint32_t session, const void *site)
{
	struct results results;

	if (session_command(AVIO_CMD_DETACH, session) || read_results(session, site, &results) ||
	    session_command(AVIO_CMD_RELEASE, session))
		ktap_bail("cannot collect the results: %s", module.error);
	return results;
}

struct results observe(void (*body)(void), struct avio_config config, bool *ok)
{
	const struct target target = target_attach(body, config);

	*ok = target_finish(&target);
	return collect(target.session, NULL);
}

void check_lost(bool ok, const struct results *results, uint64_t nr_lost, const char *name)
{
	if (!ktap_check(ok && results->nr_lost == nr_lost && !COUNTER(*results, BROKEN), "%s",
			name))
		ktap_diag("%lu of %lu lost updates found; %llu accesses, %llu gaps, %llu broken",
			  results->nr_lost, nr_lost, COUNTER(*results, ACCESSES),
			  COUNTER(*results, GAPS), COUNTER(*results, BROKEN));
}

void check_refused(int error, int expected, const char *hint, const char *what)
{
	if (!ktap_check(error == -expected && strstr(module.error, hint), "%s is refused", what))
		ktap_diag("error %d: %s", error, error ? module.error : "none");
}

void keep_capabilities(uint32_t mask)
{
	struct __user_cap_header_struct header = { .version = _LINUX_CAPABILITY_VERSION_3 };
	struct __user_cap_data_struct sets[2] = {};

	REQUIRE(!syscall(SYS_capget, &header, sets));
	sets[0].effective &= mask;
	REQUIRE(!syscall(SYS_capset, &header, sets));
}

bool module_unload(void)
{
	return !syscall(SYS_delete_module, "avio", O_NONBLOCK);
}

bool module_load(void)
{
	const char *path = getenv("AVIO_KO");
	const int fd = path ? open(path, O_RDONLY | O_CLOEXEC) : -1;
	const bool loaded = fd >= 0 && !syscall(SYS_finit_module, fd, "", 0);

	if (fd >= 0)
		close(fd);
	return loaded;
}

void module_reload(void)
{
	link_close(&module);
	REQUIRE(module_unload() && module_load());
	link_open(&module);
}
