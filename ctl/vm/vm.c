// SPDX-License-Identifier: GPL-2.0
/* --vm, from the check of the options to the exit status. */
#include <fcntl.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/prctl.h>
#include <unistd.h>

#include "lib/error.h"
#include "relay.h"
#include "vm.h"

/* A guest may be found just as it powers off. */
#define MAX_TRIES 5

bool vm_has_arrived(void)
{
	if (access(GUEST_MARK, F_OK) || access("/sys/module/avio", F_OK))
		return false;
	prctl(PR_CAP_AMBIENT, PR_CAP_AMBIENT_CLEAR_ALL, 0, 0, 0);
	return true;
}

/* What went there would be lost without a word. */
static void check_paths(const struct options *options)
{
	const char *const paths[] = { options->json,	 options->output, options->schedule,
				      options->training, options->trace,  options->survey,
				      options->results,	 options->record, options->targets };

	for (size_t i = 0; i < ARRAY_SIZE(paths); i++) {
		if (paths[i] && is_hidden_from_guest(paths[i]))
			die("--vm cannot use %s, as the guest has its own /dev, /proc and /sys; name a file elsewhere",
			    paths[i]);
	}
	if (options->stop)
		die("--stop would leave the program in the guest, where no debugger of yours can reach it; use --gdb");
}

static bool take_leave(const struct guest *guest)
{
	struct message answer = { 0 };
	const bool answered = message_send(guest->socket, FRAME_BYE, 0, NULL, 0) &&
			      message_receive(guest->socket, &answer);

	free(answer.data);
	return answered && answer.header.type == FRAME_BYE;
}

static void submit(struct caller *caller, struct guest *guest, char *const *argv)
{
	for (int tries = 1;; tries++) {
		guest_claim(guest);
		if (caller_submit(caller, guest, argv))
			return;
		if (tries == MAX_TRIES)
			guest_print_logs(guest);
		guest_release(guest, false);
		if (tries == MAX_TRIES)
			die("the guest does not start; if the lines above give no cause, remove vm-* from avio's cache");
	}
}

int vm_run(char *const *argv, const struct options *options, bool reads_input)
{
	struct caller caller;
	struct guest guest;
	bool is_sound;
	int result;

	check_paths(options);
	/* A closed stream's number must not go to a socket. */
	for (int fd = 0; fd < 3; fd++) {
		if (fcntl(fd, F_GETFD) < 0)
			open("/dev/null", O_RDWR);
	}
	caller_describe(&caller, reads_input);
	signal(SIGPIPE, SIG_IGN);
	submit(&caller, &guest, argv);
	result = relay_job(&caller, guest.socket);
	is_sound = result >= 0 && !(result & EXIT_TAINTED);
	if (!is_sound)
		guest_print_logs(&guest);
	caller_clean_up(&caller, &guest);
	guest_release(&guest, result >= 0 && take_leave(&guest) && is_sound);
	if (result < 0)
		die("the guest stopped before the command had ended; if it ran out of memory, raise AVIO_VM_MEMORY");
	if (!is_sound)
		die("the guest's kernel reported the fault above, so the result may be wrong; please report it");
	return result;
}
