// SPDX-License-Identifier: GPL-2.0
/* The host's side of a job that runs: its streams and its signals. */
#include <errno.h>
#include <limits.h>
#include <poll.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/signalfd.h>
#include <unistd.h>

#include "lib/error.h"
#include "relay.h"

/* How often a job in the background looks whether the terminal has become its own. */
#define FOREGROUND_CHECK_MS 500

struct relay {
	const struct caller *caller;
	int socket, signals;
	bool wants_input;
	bool is_unread[NR_CHANNELS];
	int write_error; /* other than a reader's going */
	struct message message;
	size_t nr_unwritten; /* of its output */
};

static int take_signals(uint64_t ignored)
{
	static const int passed_on[] = { SIGINT,  SIGQUIT, SIGTERM, SIGHUP,
					 SIGUSR1, SIGUSR2, SIGWINCH };
	sigset_t set;
	int fd;

	sigemptyset(&set);
	for (size_t i = 0; i < ARRAY_SIZE(passed_on); i++) {
		/* As signals_fd() does, for nohup. */
		if (passed_on[i] != SIGHUP || !(ignored >> (SIGHUP - 1) & 1))
			sigaddset(&set, passed_on[i]);
	}
	fd = signalfd(-1, &set, SFD_CLOEXEC | SFD_NONBLOCK);
	if (fd < 0)
		die("cannot take signals: %s", strerror(errno));
	sigprocmask(SIG_BLOCK, &set, NULL);
	return fd;
}

/* Here and below, a guest that has gone shows when its socket is read. */
static void pass_signal(const struct relay *r)
{
	struct signalfd_siginfo info;
	struct winsize window;

	if (read(r->signals, &info, sizeof(info)) != sizeof(info))
		return;
	if (info.ssi_signo != SIGWINCH)
		message_send(r->socket, FRAME_SIGNAL, info.ssi_signo, NULL, 0);
	else if (!ioctl(r->caller->terminal, TIOCGWINSZ, &window))
		message_send(r->socket, FRAME_RESIZE, 0, &window, sizeof(window));
}

static bool reads_terminal(const struct relay *r)
{
	return r->caller->request.streams[0] == STREAM_TERMINAL;
}

static void pass_input(struct relay *r)
{
	static char chunk[CHUNK_SIZE];
	ssize_t size = read(STDIN_FILENO, chunk, sizeof(chunk));
	struct pollfd input = { .fd = STDIN_FILENO };

	if (size < 0 && (errno == EAGAIN || errno == EINTR))
		return;
	/* Ctrl-D. After a hang-up, there is no more. */
	if (!size && reads_terminal(r) && !poll(&input, 1, 0))
		chunk[size++] = (char)r->caller->modes.c_cc[VEOF];
	message_send(r->socket, FRAME_INPUT, 0, chunk, size < 0 ? 0 : size);
	r->wants_input = false;
}

static int output_fd(const struct relay *r)
{
	const uint32_t channel = r->message.header.arg;

	return channel == CHANNEL_TERMINAL ? r->caller->terminal : (int)channel;
}

/* No more than a pipe takes at once, so that a slow reader holds up no signal. */
static void pass_output(struct relay *r)
{
	const struct frame_header *header = &r->message.header;
	const ssize_t done = write(output_fd(r), r->message.data + header->size - r->nr_unwritten,
				   r->nr_unwritten < PIPE_BUF ? r->nr_unwritten : PIPE_BUF);

	if (done >= 0) {
		r->nr_unwritten -= done;
	} else if (errno != EAGAIN && errno != EINTR) {
		if (errno != EPIPE && header->arg != CHANNEL_TERMINAL)
			r->write_error = errno;
		r->nr_unwritten = 0;
		r->is_unread[header->arg] = true;
		message_send(r->socket, FRAME_UNREAD, header->arg, NULL, 0);
	}
}

/* Returns whether the job goes on. */
static bool take_message(struct relay *r)
{
	const struct frame_header *header = &r->message.header;

	if (!message_receive(r->socket, &r->message)) {
		r->message.header.type = FRAME_BYE;
		return false;
	}
	r->wants_input |= header->type == FRAME_WANT_INPUT;
	if (header->type == FRAME_OUTPUT && header->arg < NR_CHANNELS && !r->is_unread[header->arg])
		r->nr_unwritten = header->size;
	return header->type != FRAME_EXIT;
}

static bool step(struct relay *r)
{
	/* Reading the terminal from the background would stop this process. */
	const pid_t owner = reads_terminal(r) ? tcgetpgrp(STDIN_FILENO) : -1;
	const bool must_wait = owner > 0 && owner != getpgrp();
	struct pollfd fds[] = {
		{ r->signals, POLLIN, 0 },
		{ r->wants_input && !must_wait ? STDIN_FILENO : -1, POLLIN, 0 },
		{ r->nr_unwritten ? output_fd(r) : -1, POLLOUT, 0 },
		{ r->nr_unwritten ? -1 : r->socket, POLLIN, 0 },
	};

	poll(fds, ARRAY_SIZE(fds), must_wait ? FOREGROUND_CHECK_MS : -1);
	if (fds[0].revents)
		pass_signal(r);
	if (fds[1].revents)
		pass_input(r);
	if (fds[2].revents)
		pass_output(r);
	return !fds[3].revents || take_message(r);
}

static void pass_keys_through(const struct caller *caller)
{
	struct termios raw = caller->modes;

	cfmakeraw(&raw);
	raw.c_oflag = caller->modes.c_oflag;
	tcsetattr(STDIN_FILENO, TCSADRAIN, &raw);
}

int relay_job(const struct caller *caller, int socket)
{
	struct relay r = { .caller = caller,
			   .socket = socket,
			   .signals = take_signals(caller->request.ignored_signals) };

	if (caller->is_interactive)
		pass_keys_through(caller);
	while (step(&r))
		;
	if (caller->is_interactive)
		tcsetattr(STDIN_FILENO, TCSADRAIN, &caller->modes);
	free(r.message.data);
	close(r.signals);
	if (r.message.header.type != FRAME_EXIT)
		return -1;
	if (!r.write_error)
		return (int)r.message.header.arg;
	warn("cannot write the command's output: %s", strerror(r.write_error));
	return EXIT_AVIOCTL;
}
