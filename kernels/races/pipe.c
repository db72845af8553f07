// SPDX-License-Identifier: GPL-2.0
/* A request is handed over by its address through a pipe. The sender then reads its length. */
#include "timing.h"

struct request {
	long id;
	long length;
};

static int ends[2];
long nr_bytes;

static void send_request(struct request *request)
{
	if (write(ends[1], &request, sizeof(request)) != sizeof(request))
		abort();
}

static void *submit(void *arg)
{
	struct request *request = arg;

	meet();
	request->id = 1;
	request->length = 512;
#ifdef FIXED
	nr_bytes += request->length;
	send_request(request);
#else
	send_request(request);
	nr_bytes += request->length; /* I */
#endif
	return NULL;
}

static void *compress(void *arg)
{
	struct request *request;

	meet();
	if (read(ends[0], &request, sizeof(request)) != sizeof(request))
		abort();
	request->length /= 2; /* R */
	return arg;
}

int main(void)
{
	struct request *request = allocate(sizeof(*request));

	if (pipe(ends))
		abort();
	run_pair(submit, compress, request);
	free(request);
	return 0;
}
