// SPDX-License-Identifier: GPL-2.0
/* The server of one slot: takes a request, starts the job, and carries its streams. */
#include <errno.h>
#include <fcntl.h>
#include <glob.h>
#include <poll.h>
#include <pty.h>
#include <sched.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#include "agent.h"

#define RETRY_US 10000
#define KILL_TRIES 1000
/* Bad page, oops and warning, as in /proc/sys/kernel/tainted. */
#define BAD_TAINTS (1 << 5 | 1 << 7 | 1 << 9)

struct server {
	int port;
	struct job job;
	pid_t pid;
	/* This side's ends of the job's streams, or -1. */
	int input, outputs[NR_CHANNELS];
	struct message pending; /* input that the job has not taken yet */
	size_t nr_taken;
};

static void read_text(const char *path, char text[PATH_BYTES])
{
	const int fd = open(path, O_RDONLY | O_CLOEXEC);
	const ssize_t size = fd < 0 ? 0 : read(fd, text, PATH_BYTES - 1);

	text[size < 0 ? 0 : size] = '\0';
	if (fd >= 0)
		close(fd);
}

static int try_open(int slot)
{
	char wanted[PATH_BYTES], text[PATH_BYTES];
	glob_t ports;
	int fd = -1;

	snprintf(wanted, sizeof(wanted), "slot%d\n", slot);
	if (glob("/dev/vport*", 0, NULL, &ports))
		return -1;
	for (size_t i = 0; i < ports.gl_pathc && fd < 0; i++) {
		snprintf(text, sizeof(text), "/sys/class/virtio-ports%s/name",
			 strrchr(ports.gl_pathv[i], '/'));
		read_text(text, text);
		if (!strcmp(text, wanted))
			fd = open(ports.gl_pathv[i], O_RDWR | O_NONBLOCK | O_CLOEXEC);
	}
	globfree(&ports);
	return fd;
}

int slot_open(int slot)
{
	char path[PATH_BYTES];
	int fd;

	job_group_path(path, slot, "");
	if (mkdir(path, 0755))
		fail("make", path);
	while ((fd = try_open(slot)) < 0)
		usleep(RETRY_US);
	return fd;
}

/* poll() does not sleep on a port that nobody is connected to, but a connection sends SIGIO. */
static void await_client(int port)
{
	struct pollfd client = { .fd = port, .events = POLLIN };
	sigset_t io;

	sigemptyset(&io);
	sigaddset(&io, SIGIO);
	sigprocmask(SIG_BLOCK, &io, NULL);
	fcntl(port, F_SETOWN, getpid());
	fcntl(port, F_SETFL, O_NONBLOCK | O_ASYNC);
	while (poll(&client, 1, -1) < 0 || client.revents & POLLHUP)
		sigtimedwait(&io, NULL, &(struct timespec){ .tv_sec = 1 });
}

static char *next_string(char **at)
{
	char *string = *at;

	*at += strlen(string) + 1;
	return string;
}

static char **next_strings(char **at, uint32_t n)
{
	char **strings = calloc(n + 1, sizeof(*strings));

	if (!strings)
		fail("hold", "the command line");
	for (uint32_t i = 0; i < n; i++)
		strings[i] = next_string(at);
	return strings;
}

static void unpack(struct job *job, char *data)
{
	const struct request *request = (const void *)data;
	char *at = data + sizeof(*request) + request->nr_groups * sizeof(gid_t);

	job->request = request;
	job->groups = (const gid_t *)(request + 1);
	job->directory = next_string(&at);
	job->host_name = next_string(&at);
	job->input = next_string(&at);
	job->program = next_string(&at);
	job->argv = next_strings(&at, request->nr_args);
	job->environment = next_strings(&at, request->nr_variables);
}

static void close_end(int *fd)
{
	if (*fd >= 0)
		close(*fd);
	*fd = -1;
}

static int copy_of(int fd)
{
	return fcntl(fd, F_DUPFD_CLOEXEC, 3);
}

/* The job may reopen its end as /dev/stdout, so it must own it. */
static void share_out(const struct request *request, int jobs, int ours)
{
	if (fchown(jobs, request->uid, request->gid) || fcntl(jobs, F_SETFD, FD_CLOEXEC) ||
	    fcntl(ours, F_SETFD, FD_CLOEXEC) || fcntl(ours, F_SETFL, O_NONBLOCK))
		fail("set up", "a stream");
}

static int open_terminal(struct server *s, int fd)
{
	const struct request *request = s->job.request;
	int *master = &s->outputs[CHANNEL_TERMINAL];

	if (*master < 0) {
		if (openpty(master, &s->job.terminal, NULL, &request->modes, &request->window))
			fail("open", "a terminal");
		share_out(request, s->job.terminal, *master);
	}
	if (fd == STDIN_FILENO)
		s->input = copy_of(*master);
	return copy_of(s->job.terminal);
}

static int open_pipe(struct server *s, int fd)
{
	int ends[2];

	if (pipe(ends))
		fail("open", "a pipe");
	share_out(s->job.request, ends[!!fd], ends[!fd]);
	*(fd ? &s->outputs[fd] : &s->input) = ends[!fd];
	return ends[!!fd];
}

/* Returns the job's end. */
static int open_stream(struct server *s, int fd)
{
	switch (s->job.request->streams[fd]) {
	case STREAM_PIPE:
		return open_pipe(s, fd);
	case STREAM_TERMINAL:
		return open_terminal(s, fd);
	case STREAM_AS_STDOUT:
		return copy_of(s->job.streams[STDOUT_FILENO]);
	case STREAM_FILE:
		return -1;
	default:
		return open("/dev/null", O_RDWR | O_CLOEXEC);
	}
}

static void start(struct server *s)
{
	s->input = s->job.terminal = -1;
	for (int channel = 0; channel < NR_CHANNELS; channel++)
		s->outputs[channel] = -1;
	for (int fd = 0; fd < 3; fd++)
		s->job.streams[fd] = open_stream(s, fd);
	s->pid = fork();
	if (s->pid < 0)
		fail("start", s->job.program);
	if (!s->pid)
		job_enter(&s->job);
	for (int fd = 0; fd < 3; fd++)
		close_end(&s->job.streams[fd]);
}

/* Returns whether there may be more at once. A lost client shows in the next poll(). */
static bool pass_output(struct server *s, enum channel channel)
{
	static char chunk[CHUNK_SIZE];
	const ssize_t size = read(s->outputs[channel], chunk, sizeof(chunk));

	if (size > 0)
		return message_send(s->port, FRAME_OUTPUT, channel, chunk, size);
	if (!size || errno != EAGAIN)
		close_end(&s->outputs[channel]);
	return false;
}

static void pass_input(struct server *s)
{
	const size_t left = s->pending.header.size - s->nr_taken;
	const ssize_t done = left ? write(s->input, s->pending.data + s->nr_taken, left) : 0;

	if (done < 0 && errno == EAGAIN)
		return;
	if (done <= 0)
		close_end(&s->input);
	else if ((s->nr_taken += done) < s->pending.header.size)
		return;
	else
		message_send(s->port, FRAME_WANT_INPUT, 0, NULL, 0);
	free(s->pending.data);
	s->pending.data = NULL;
}

static bool obey(struct server *s)
{
	struct message message = { 0 };
	const struct frame_header *header = &message.header;
	const bool received = message_receive(s->port, &message);

	if (received && header->type == FRAME_INPUT) {
		s->pending = message;
		s->nr_taken = 0;
		return true;
	}
	if (received && header->type == FRAME_SIGNAL)
		kill(s->pid, (int)header->arg);
	else if (received && header->type == FRAME_RESIZE)
		ioctl(s->outputs[CHANNEL_TERMINAL], TIOCSWINSZ, message.data);
	else if (received && header->type == FRAME_UNREAD && header->arg < NR_CHANNELS)
		close_end(&s->outputs[header->arg]);
	free(message.data);
	return received;
}

/* Until the command exits. Returns false if the client goes first. */
static bool carry(struct server *s, int pidfd)
{
	enum { PORT = NR_CHANNELS, INPUT, COMMAND, NR_FDS };

	if (s->input >= 0)
		message_send(s->port, FRAME_WANT_INPUT, 0, NULL, 0);
	for (;;) {
		struct pollfd fds[NR_FDS] = {
			[PORT] = { s->port, POLLIN, 0 },
			[INPUT] = { s->pending.data ? s->input : -1, POLLOUT, 0 },
			[COMMAND] = { pidfd, POLLIN, 0 },
		};

		for (int channel = 0; channel < NR_CHANNELS; channel++)
			fds[channel] = (struct pollfd){ s->outputs[channel], POLLIN, 0 };
		poll(fds, NR_FDS, -1);
		for (int channel = 0; channel < NR_CHANNELS; channel++) {
			if (fds[channel].revents)
				pass_output(s, channel);
		}
		if (fds[INPUT].revents)
			pass_input(s);
		if (fds[PORT].revents & POLLIN ? !obey(s) :
						 fds[PORT].revents && peer_has_gone(s->port))
			return false;
		if (fds[COMMAND].revents)
			return true;
	}
}

/* Ends whatever the command has left running. */
static void clear_away(int slot)
{
	char path[PATH_BYTES], text[PATH_BYTES];

	job_group_path(path, slot, "cgroup.kill");
	write_text(path, "1");
	job_group_path(path, slot, "cgroup.events");
	for (int tries = 0; tries < KILL_TRIES; tries++) {
		read_text(path, text);
		if (strstr(text, "populated 0"))
			break;
		usleep(RETRY_US);
	}
}

/* Returns the exit status to give. */
static uint32_t keep_files(const struct server *s, int status, bool is_there)
{
	char text[2 * PATH_BYTES];

	if (share_unmount())
		return WIFSIGNALED(status) ? 128 + WTERMSIG(status) : WEXITSTATUS(status);
	snprintf(
		text, sizeof(text),
		"avioctl: not all that the command left in /tmp could be copied from the guest: %s\n",
		strerror(errno));
	if (is_there)
		message_send(s->port, FRAME_OUTPUT, CHANNEL_STDERR, text, strlen(text));
	return EXIT_AGENT;
}

static bool take_leave(struct server *s, uint32_t code)
{
	struct message message = { 0 };
	char taints[PATH_BYTES];
	bool is_there;

	read_text("/proc/sys/kernel/tainted", taints);
	code |= strtoul(taints, NULL, 10) & BAD_TAINTS ? EXIT_TAINTED : 0;
	is_there = message_send(s->port, FRAME_EXIT, code, NULL, 0);
	while (is_there && message.header.type != FRAME_BYE)
		is_there = message_receive(s->port, &message);
	free(message.data);
	return is_there && message_send(s->port, FRAME_BYE, 0, NULL, 0);
}

/* Returns whether the slot is fit for another. */
static bool run_job(struct server *s)
{
	int pidfd, status = 0;
	bool is_there;
	uint32_t code;

	share_mount(s->job.slot);
	start(s);
	pidfd = (int)syscall(SYS_pidfd_open, s->pid, 0);
	if (pidfd < 0)
		fail("wait for", s->job.program);
	is_there = carry(s, pidfd);
	close(pidfd);
	if (!is_there)
		kill(s->pid, SIGKILL);
	waitpid(s->pid, &status, 0);
	clear_away(s->job.slot);
	close_end(&s->job.terminal);
	close_end(&s->input);
	for (int channel = 0; channel < NR_CHANNELS; channel++) {
		while (is_there && s->outputs[channel] >= 0 && pass_output(s, channel))
			;
		close_end(&s->outputs[channel]);
	}
	free(s->pending.data);
	code = keep_files(s, status, is_there);
	return is_there && take_leave(s, code);
}

void slot_serve(int slot, int port)
{
	struct message request = { 0 };
	bool is_fit = true;

	signal(SIGPIPE, SIG_IGN);
	if (unshare(CLONE_NEWNS))
		fail("make", "a namespace");
	while (is_fit) {
		struct server s = { .port = port, .job.slot = slot };

		await_client(port);
		if (!message_receive(port, &request) ||
		    !message_send(port, FRAME_HELLO, 0, NULL, 0) ||
		    !message_receive(port, &request) ||
		    request.header.size < sizeof(struct request) ||
		    !guest_begin_job((const void *)request.data))
			break;
		unpack(&s.job, request.data);
		is_fit = message_send(port, FRAME_ACCEPTED, 0, NULL, 0) && run_job(&s);
		free(s.job.argv);
		free(s.job.environment);
		guest_end_job();
	}
	free(request.data);
}
