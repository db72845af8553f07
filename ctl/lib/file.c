// SPDX-License-Identifier: GPL-2.0
/* Size-limited reads and atomic writes. */
#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "file.h"
#include "text.h"

static const char *too_large(size_t limit)
{
	return internf("it is larger than the limit of %s", text_bytes(limit));
}

const char *file_read_fd(int fd, size_t limit, char **data, size_t *size)
{
	size_t n = 0, cap;
	struct stat st;
	char *bytes;

	if (fstat(fd, &st))
		return strerror(errno);
	if ((uint64_t)st.st_size > limit)
		return too_large(limit);
	cap = st.st_size + 4096;
	bytes = xalloc(cap);
	for (;;) {
		const ssize_t got = read(fd, bytes + n, cap - n);

		if (got < 0 && errno == EINTR)
			continue;
		if (got < 0 || n + got > limit) {
			const char *why = got < 0 ? strerror(errno) : too_large(limit);

			free(bytes);
			return why;
		}
		if (!got)
			break;
		n += got;
		if (n == cap)
			bytes = vec_grow(bytes, n, &cap, 1);
	}
	bytes[n] = '\0';
	*data = bytes;
	*size = n;
	return NULL;
}

const char *file_read(const char *path, size_t limit, char **data, size_t *size)
{
	const int fd = open(path, O_RDONLY | O_CLOEXEC | O_NOCTTY);
	const char *why;

	if (fd < 0)
		return strerror(errno);
	why = file_read_fd(fd, limit, data, size);
	close(fd);
	return why;
}

int file_open_regular(const char *path, struct stat *st)
{
	int fd;

	if (stat(path, st) || !S_ISREG(st->st_mode))
		return -1;
	fd = open(path, O_RDONLY | O_CLOEXEC | O_NOCTTY | O_NONBLOCK);
	if (fd >= 0 && (fstat(fd, st) || !S_ISREG(st->st_mode))) {
		close(fd);
		return -1;
	}
	return fd;
}

/* The descriptor of ours that a path stands for, or -1. */
static int own_stream(const char *path)
{
	if (!strcmp(path, "-") || !strcmp(path, "/dev/stdout"))
		return STDOUT_FILENO;
	return strcmp(path, "/dev/stderr") ? -1 : STDERR_FILENO;
}

static int open_new(struct new_file *file, const char *path)
{
	struct stat st;
	const bool exists = !stat(path, &st);

	if (own_stream(path) >= 0) {
		fflush(NULL);
		return fcntl(own_stream(path), F_DUPFD_CLOEXEC, 3);
	}
	if (exists && !S_ISREG(st.st_mode))
		return open(path, O_WRONLY | O_CLOEXEC | O_NOCTTY);

	/* A symbolic link stays one. */
	file->path = realpath(path, NULL);
	if (!file->path)
		file->path = xasprintf("%s", path);
	file->temp = xasprintf("%.*s.avio-%d-%llx", (int)(base_name(file->path) - file->path),
			       file->path, getpid(), (unsigned long long)now_ns());
	return open(file->temp, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC,
		    exists ? st.st_mode & 0777 : 0666);
}

void file_abandon(struct new_file *file)
{
	if (file->out)
		fclose(file->out);
	if (file->temp)
		unlink(file->temp);
	free(file->temp);
	free(file->path);
	*file = (struct new_file){ 0 };
}

const char *file_begin(struct new_file *file, const char *path)
{
	int fd, error;

	*file = (struct new_file){ 0 };
	fd = open_new(file, path);
	file->out = fd < 0 ? NULL : fdopen(fd, "w");
	if (file->out)
		return NULL;
	error = errno;
	file_abandon(file);
	return strerror(error);
}

const char *file_commit(struct new_file *file)
{
	FILE *out = file->out;
	int error = 0;

	if (fflush(out) || ferror(out) || (file->temp && fsync(fileno(out)) && errno != EINVAL))
		error = errno ? errno : EIO;
	file->out = NULL;
	if (fclose(out) && !error)
		error = errno;
	if (!error && file->temp && rename(file->temp, file->path))
		error = errno;
	file_abandon(file);
	return error ? strerror(error) : NULL;
}

const char *file_write(const char *path, void (*emit)(FILE *out, const void *arg), const void *arg)
{
	struct new_file file;
	const char *why = file_begin(&file, path);

	if (why)
		return why;
	emit(file.out, arg);
	return file_commit(&file);
}

const char *file_check_writable(const char *path)
{
	const char *why = NULL;
	struct stat st;
	char *copy;

	if (own_stream(path) >= 0)
		return NULL;
	if (!*path)
		return strerror(ENOENT);
	if (!stat(path, &st) && !S_ISREG(st.st_mode)) {
		if (S_ISDIR(st.st_mode))
			return strerror(EISDIR);
		return access(path, W_OK) ? strerror(errno) : NULL;
	}
	copy = xasprintf("%sx", path);
	if (access(internf("%s/", dirname(copy)), W_OK | X_OK))
		why = strerror(errno);
	free(copy);
	return why;
}

const char *file_temp_folder(void)
{
	const char *folder = getenv("TMPDIR");

	return folder && *folder ? folder : "/tmp";
}
