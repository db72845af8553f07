// SPDX-License-Identifier: GPL-2.0
/* Does in /tmp what QEMU's share cannot, and exits 1 if any of it fails. */
#include <err.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>

int main(void)
{
	const int server = socket(AF_UNIX, SOCK_STREAM, 0),
		  client = socket(AF_UNIX, SOCK_STREAM, 0);
	struct sockaddr_un address = { .sun_family = AF_UNIX };
	char directory[] = "/tmp/scratch-XXXXXX";
	FILE *nameless = tmpfile();

	if (!nameless || ftruncate(fileno(nameless), BUFSIZ) || fclose(nameless))
		err(1, "a file without a name");
	if (!mkdtemp(directory) || chdir(directory) || mkfifo("fifo", 0600))
		err(1, "a FIFO");
	snprintf(address.sun_path, sizeof(address.sun_path), "%s/socket", directory);
	if (bind(server, (struct sockaddr *)&address, sizeof(address)) || listen(server, 1) ||
	    connect(client, (struct sockaddr *)&address, sizeof(address)))
		err(1, "a socket");
	return unlink("fifo") || unlink("socket") || rmdir(directory);
}
