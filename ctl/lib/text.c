// SPDX-License-Identifier: GPL-2.0
/* Text for people. */
#include <ctype.h>
#include <errno.h>
#include <fnmatch.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "text.h"

/* The length of the UTF-8 character at s, or 0 if there is none. */
static size_t decode(const unsigned char *s, uint32_t *c)
{
	static const uint32_t least[] = { 0, 0, 0x80, 0x800, 0x10000 };
	const size_t len = *s >= 0xf0 ? 4 : *s >= 0xe0 ? 3 : 2;

	*c = *s;
	if (*s < 0x80)
		return 1;
	if (*s < 0xc0 || *s > 0xf4)
		return 0;
	*c &= 0x7f >> len;
	for (size_t i = 1; i < len; i++) {
		if ((s[i] & 0xc0) != 0x80)
			return 0;
		*c = *c << 6 | (s[i] & 0x3f);
	}
	if (*c < least[len] || *c > 0x10ffff || (*c >= 0xd800 && *c <= 0xdfff))
		return 0;
	return len;
}

static bool is_control(uint32_t c)
{
	return c < 0x20 || (c >= 0x7f && c <= 0x9f) || c == 0x61c || c == 0x200e || c == 0x200f ||
	       (c >= 0x2028 && c <= 0x202e) || (c >= 0x2066 && c <= 0x2069);
}

static const char *escape(const char *s, bool controls)
{
	const char *at = s ? s : "";
	char *copy, *out;

	while (*at >= ' ' && *at <= '~')
		at++;
	if (!*at)
		return s ? s : "";

	copy = xalloc(4 * strlen(s) + 1);
	out = copy;
	for (at = s; *at;) {
		uint32_t c;
		const size_t len = decode((const unsigned char *)at, &c);

		if (!len || (controls && is_control(c))) {
			out += snprintf(out, 5, "\\x%02x", (unsigned char)*at++);
		} else {
			out = mempcpy(out, at, len);
			at += len;
		}
	}
	s = intern(copy);
	free(copy);
	return s;
}

const char *text_safe(const char *s)
{
	return escape(s, true);
}

const char *text_utf8(const char *s)
{
	return escape(s, false);
}

const char *text_shell_word(const char *word)
{
	static const char plain[] =
		"abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789%+,-./:=@_";
	/* Only within $'...' does a shell read \xNN. */
	const bool is_raw = !strcmp(text_safe(word), word);
	char *copy, *out;

	if (*word && !word[strspn(word, plain)])
		return word;
	copy = xalloc(4 * strlen(word) + 1);
	for (out = copy; *word; word++) {
		if (*word == '\'')
			out = stpcpy(out, is_raw ? "'\\'" : "\\");
		else if (*word == '\\' && !is_raw)
			*out++ = '\\';
		*out++ = *word;
	}
	word = internf("%s'%s'", is_raw ? "" : "$", text_safe(copy));
	free(copy);
	return word;
}

const char *text_count(uint64_t n)
{
	char digits[32], *at = digits + sizeof(digits);
	int done = 0;

	*--at = '\0';
	do {
		if (done && done % 3 == 0)
			*--at = ',';
		*--at = (char)('0' + n % 10);
		done++;
		n /= 10;
	} while (n);
	return intern(at);
}

const char *text_plural(uint64_t n, const char *one, const char *many)
{
	return internf("%s %s", text_count(n), n == 1 ? one : many);
}

const char *text_times(uint64_t n)
{
	return n == 1 ? intern("once") : text_plural(n, "time", "times");
}

const char *text_duration(uint64_t ns)
{
	if (ns < NS_PER_MS)
		return internf("%.1f us", (double)ns / 1e3);
	if (ns < NS_PER_S)
		return internf("%.1f ms", (double)ns / 1e6);
	return internf("%.1f s", (double)ns / 1e9);
}

const char *text_bytes(uint64_t bytes)
{
	if (bytes < 1 << 20)
		return internf("%" PRIu64 " KiB", (bytes + 1023) >> 10);
	return internf("%.1f MiB", (double)bytes / (1 << 20));
}

const char *text_flags(uint32_t flags, const char *const *names, const char *separator)
{
	const char *list = "";

	for (unsigned int bit = 0; names[bit]; bit++) {
		if (flags & 1U << bit)
			list = internf("%s%s%s", list, *list ? separator : "", names[bit]);
	}
	return list;
}

const char *base_name(const char *path)
{
	const char *slash = strrchr(path, '/');

	return slash ? slash + 1 : path;
}

bool starts_with(const char *s, const char *prefix)
{
	return strncmp(s, prefix, strlen(prefix)) == 0;
}

bool matches_any(const char *s, const char *const *patterns)
{
	for (; *patterns; patterns++) {
		if (fnmatch(*patterns, s, 0) == 0)
			return true;
	}
	return false;
}

bool parse_u64(const char *s, uint64_t *value)
{
	char *end;

	if (!isdigit((unsigned char)*s))
		return false;
	errno = 0;
	*value = strtoull(s, &end, s[0] == '0' && (s[1] == 'x' || s[1] == 'X') ? 16 : 10);
	return !errno && !*end;
}

const char *list_next(const char **list)
{
	const char *start = *list + strspn(*list, " "), *end = start;

	for (int depth = 0; *end && (*end != ',' || depth > 0); end++)
		depth += (*end == '<') - (*end == '>');
	*list = *end ? end + 1 : NULL;
	while (end > start && end[-1] == ' ')
		end--;
	return internf("%.*s", (int)(end - start), start);
}

/* Up to here a value is more likely a quantity than a pointer or a mask. */
#define MAX_DECIMAL (1LL << 32)

void format_value(char text[VALUE_BYTES], uint64_t value, uint32_t size)
{
	const int64_t n = size == sizeof(int32_t) ? (int32_t)value : (int64_t)value;

	if (n > -MAX_DECIMAL && n < MAX_DECIMAL)
		snprintf(text, VALUE_BYTES, "%" PRId64, n);
	else
		snprintf(text, VALUE_BYTES, "%#" PRIx64, value);
}
