// SPDX-License-Identifier: GPL-2.0
/* What the guest needs to know of this process, to run the command as it would. */
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <poll.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/random.h>
#include <sys/sendfile.h>
#include <unistd.h>

#include "lib/error.h"
#include "lib/file.h"
#include "lib/text.h"
#include "request.h"

/* Longer than a runner takes from one test to the next, and too short to be in anyone's way. */
#define LINGER_SECONDS 10
#define MAX_LINGER_SECONDS 86400
#define ACCEPT_MS 180000

bool is_hidden_from_guest(const char *path)
{
	static const char *const hidden[] = { "/dev", "/dev/*", "/proc", "/proc/*",
					      "/sys", "/sys/*", NULL };
	static const char *const alike[] = { "/dev/null",     "/dev/std*",	     "/dev/tty",
					     "/dev/fd/[012]", "/proc/self/fd/[012]", NULL };

	return matches_any(path, hidden) && !matches_any(path, alike);
}

static uint32_t linger_ms(void)
{
	const char *text = getenv("AVIO_VM_LINGER");
	uint64_t seconds = LINGER_SECONDS;

	if (text && *text && (!parse_u64(text, &seconds) || seconds > MAX_LINGER_SECONDS))
		die("AVIO_VM_LINGER is '%s'; give whole seconds, from 0 to %d", text,
		    MAX_LINGER_SECONDS);
	return seconds * 1000;
}

static bool same_file(const struct stat *a, const struct stat *b)
{
	return a->st_dev == b->st_dev && a->st_ino == b->st_ino;
}

static const char *path_of_input(const struct stat *input)
{
	char path[PATH_MAX];
	struct stat st;

	return realpath("/proc/self/fd/0", path) && !is_hidden_from_guest(path) &&
			       !stat(path, &st) && same_file(&st, input) && !access(path, R_OK) ?
		       intern(path) :
		       NULL;
}

static void describe_streams(struct caller *caller, bool reads_input)
{
	uint32_t *kinds = caller->request.streams;
	struct stat st[3] = { 0 }, null = { 0 };

	stat("/dev/null", &null);
	for (int fd = 0; fd < 3; fd++) {
		if (fstat(fd, &st[fd]) || same_file(&st[fd], &null))
			kinds[fd] = STREAM_NULL;
		else
			kinds[fd] = isatty(fd) ? STREAM_TERMINAL : STREAM_PIPE;
	}
	if (kinds[2] == STREAM_PIPE && same_file(&st[1], &st[2]))
		kinds[2] = STREAM_AS_STDOUT;
	if (S_ISREG(st[0].st_mode)) {
		kinds[0] = STREAM_FILE;
		caller->input = path_of_input(&st[0]);
		caller->request.input_offset = lseek(STDIN_FILENO, 0, SEEK_CUR);
	} else if (!reads_input) {
		kinds[0] = STREAM_NULL;
	}
}

/* This side's terminal goes on translating output. Unless interactive, it edits and echoes too. */
static void describe_terminal(struct caller *caller)
{
	static const int preferred[] = { STDOUT_FILENO, STDERR_FILENO, STDIN_FILENO };
	struct request *request = &caller->request;

	caller->terminal = -1;
	for (size_t i = 0; i < ARRAY_SIZE(preferred) && caller->terminal < 0; i++) {
		if (request->streams[preferred[i]] == STREAM_TERMINAL)
			caller->terminal = preferred[i];
	}
	if (caller->terminal < 0)
		return;
	tcgetattr(caller->terminal, &caller->modes);
	ioctl(caller->terminal, TIOCGWINSZ, &request->window);
	caller->is_interactive = request->streams[0] == STREAM_TERMINAL &&
				 request->streams[1] == STREAM_TERMINAL &&
				 tcgetpgrp(STDIN_FILENO) == getpgrp();
	request->modes = caller->modes;
	request->modes.c_oflag &= ~OPOST;
	request->modes.c_cc[VSUSP] = _POSIX_VDISABLE;
	if (!caller->is_interactive)
		request->modes.c_lflag &= ~(ECHO | ECHONL);
}

static uint64_t ignored_signals(void)
{
	uint64_t ignored = 0;

	for (int number = 1; number < NSIG; number++) {
		struct sigaction action;

		if (!sigaction(number, NULL, &action) && action.sa_handler == SIG_IGN)
			ignored |= 1ULL << (number - 1);
	}
	return ignored;
}

void caller_describe(struct caller *caller, bool reads_input)
{
	struct request *request = &caller->request;
	char directory[PATH_MAX];

	if (!getcwd(directory, sizeof(directory)))
		die("--vm cannot name the current directory: %s; change to another",
		    strerror(errno));
	if (is_hidden_from_guest(directory))
		die("--vm cannot work in %s, as the guest has its own /dev, /proc and /sys; change to another directory",
		    directory);
	*caller = (struct caller){ .directory = intern(directory) };
	request->uid = geteuid();
	request->gid = getegid();
	request->umask = umask(0);
	umask(request->umask);
	request->linger_ms = linger_ms();
	request->ignored_signals = ignored_signals();
	for (int limit = 0; limit < RLIM_NLIMITS; limit++)
		getrlimit(limit, &request->limits[limit]);
	describe_streams(caller, reads_input);
	describe_terminal(caller);
}

static const char *copy_path(const struct guest *guest)
{
	return internf("%s/input%d", guest->path, getpid());
}

static const char *copy_input(const struct guest *guest)
{
	const char *path = copy_path(guest);
	const int fd = open(path, O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0600);
	ssize_t done = fd < 0 ? -1 : 1;
	off_t offset = 0;

	while (done > 0)
		done = sendfile(fd, STDIN_FILENO, &offset, INT_MAX);
	/* The directory goes with a guest that is powering off, which then takes no job either. */
	if ((done < 0 && errno != ENOENT) || (fd >= 0 && close(fd)))
		die("cannot copy standard input to %s: %s; give the program a file instead", path,
		    strerror(errno));
	return path;
}

static uint32_t put_strings(FILE *out, const char *const *strings)
{
	uint32_t n = 0;

	for (; strings[n]; n++)
		fwrite(strings[n], 1, strlen(strings[n]) + 1, out);
	return n;
}

static void pack(struct caller *caller, const char *input, char *const *argv, char **data,
		 size_t *size)
{
	static gid_t groups[NGROUPS_MAX];
	struct request *request = &caller->request;
	char host[HOST_NAME_MAX + 1] = "";
	FILE *out = open_memstream(data, size);

	if (!out)
		die("out of memory");
	gethostname(host, sizeof(host) - 1);
	request->nr_groups = getgroups(NGROUPS_MAX, groups);
	fwrite(request, sizeof(*request), 1, out);
	fwrite(groups, sizeof(*groups), request->nr_groups, out);
	put_strings(out, (const char *const[]){ caller->directory, host, input, own_program(),
						program_invocation_name, NULL });
	request->nr_args = 1 + put_strings(out, (const char *const *)argv);
	request->nr_variables = put_strings(out, (const char *const *)environ);
	if (fclose(out))
		die("out of memory");
	if (getrandom(request->entropy, sizeof(request->entropy), 0) < 0)
		die("cannot get random numbers for the guest: %s", strerror(errno));
	clock_gettime(CLOCK_REALTIME, &request->now);
	memcpy(*data, request, sizeof(*request));
}

static bool await_frame(const struct guest *guest, enum frame_type type)
{
	struct pollfd answer = { .fd = guest->socket, .events = POLLIN };
	struct message message = { 0 };
	const bool came = poll(&answer, 1, ACCEPT_MS) && message_receive(guest->socket, &message);

	free(message.data);
	return came && message.header.type == type;
}

bool caller_submit(struct caller *caller, const struct guest *guest, char *const *argv)
{
	const char *input = caller->input ? caller->input : "";
	size_t size;
	char *data;
	bool sent;

	if (!message_send(guest->socket, FRAME_HELLO, 0, NULL, 0) ||
	    !await_frame(guest, FRAME_HELLO))
		return false;
	if (caller->request.streams[0] == STREAM_FILE && !caller->input)
		input = copy_input(guest);
	pack(caller, input, argv, &data, &size);
	sent = message_send(guest->socket, FRAME_REQUEST, 0, data, size);
	free(data);
	return sent && await_frame(guest, FRAME_ACCEPTED);
}

void caller_clean_up(const struct caller *caller, const struct guest *guest)
{
	if (caller->request.streams[0] == STREAM_FILE && !caller->input)
		unlink(copy_path(guest));
}
