// SPDX-License-Identifier: GPL-2.0
/* Encodings, line ends, comments and spacing. */
#include <string.h>

#include "encoding.h"
#include "text.h"
#include "util.h"

#define NOT_TEXT '\xff'
#define SPACES " \t\f\v"
#define DOS_END 0x1a

struct encoding {
	size_t width;
	bool big_endian;
};

static uint32_t unit_at(const char *at, struct encoding encoding)
{
	uint32_t unit = 0;

	for (size_t i = 0; i < encoding.width; i++)
		unit = unit << 8 |
		       (unsigned char)at[encoding.big_endian ? i : encoding.width - 1 - i];
	return unit;
}

/* These files start with a mark or with ASCII, and either tells the encoding. */
static struct encoding detect(const char *data, size_t size)
{
	static const struct encoding wide[] = {
		{ 4, false }, { 4, true }, { 2, false }, { 2, true }
	};

	for (size_t i = 0; i < ARRAY_SIZE(wide); i++) {
		const uint32_t first = size >= wide[i].width ? unit_at(data, wide[i]) : 0;

		if (first == 0xfeff || (first && first < 0x80))
			return wide[i];
	}
	return (struct encoding){ 1, false };
}

static char *put_utf8(char *out, uint32_t c)
{
	const int more = c < 0x80 ? 0 : c < 0x800 ? 1 : c < 0x10000 ? 2 : 3;

	if (!c || c > 0x10ffff) {
		*out = NOT_TEXT;
		return out + 1;
	}
	*out++ = (char)(more ? 0xff80 >> more | c >> 6 * more : c);
	for (int i = more; i--;)
		*out++ = (char)(0x80 | (c >> 6 * i & 0x3f));
	return out;
}

static void to_utf8(char *out, const char *data, size_t size)
{
	const struct encoding encoding = detect(data, size);
	const size_t width = encoding.width;

	for (; size >= width; data += width, size -= width) {
		uint32_t c = unit_at(data, encoding);

		if (width == 2 && c >> 10 == 0xd800 >> 10 && size >= 4 &&
		    unit_at(data + 2, encoding) >> 10 == 0xdc00 >> 10) {
			data += 2;
			size -= 2;
			c = 0x10000 + ((c & 0x3ff) << 10 | (unit_at(data, encoding) & 0x3ff));
		}
		if (width == 1 && c)
			*out++ = (char)c;
		else
			out = put_utf8(out, c);
	}
	if (size)
		*out = NOT_TEXT;
}

char *decode_text(const char *data, size_t size)
{
	static const char *const changes[][2] = {
		{ "\r\r\n", "\n" }, { "\r\n", "\n" },  { "\r", "\n" },
		{ "\u2028", "\n" }, { "\ufeff", "" },  { "\u200b", "" },
		{ "\u00a0", " " },  { "\u202f", " " }, { "\u3000", " " },
	};
	char *text = xalloc(2 * size + 2), *out = text;

	to_utf8(text, data, size);
	for (const char *at = text; *at && !(*at == DOS_END && !at[1]);) {
		size_t i = *at >= ' ' && *at <= '~' ? ARRAY_SIZE(changes) : 0;

		while (i < ARRAY_SIZE(changes) &&
		       strncmp(at, changes[i][0], strlen(changes[i][0])) != 0)
			i++;
		if (i == ARRAY_SIZE(changes)) {
			*out++ = *at++;
			continue;
		}
		at += strlen(changes[i][0]);
		out = mempcpy(out, changes[i][1], strlen(changes[i][1]));
	}
	*out = '\0';
	return text;
}

/* In place. */
static char *trim(char *text)
{
	size_t len;

	text += strspn(text, SPACES);
	for (len = strlen(text); len && strchr(SPACES, text[len - 1]);)
		text[--len] = '\0';
	return text;
}

/* A # within a word stays: C++ lambdas have one in their names. */
static void cut_comment(char *line)
{
	for (char *at = strchr(line, '#'); at; at = strchr(at + 1, '#')) {
		if (at == line || at[-1] == ' ' || at[-1] == '\t') {
			*at = '\0';
			return;
		}
	}
}

const char *split_rule(char *line, const char **key, char **value)
{
	char *colon;

	*key = NULL;
	*value = NULL;
	cut_comment(line);
	if (strcmp(text_utf8(line), line) != 0)
		return "it is damaged, or not in UTF-8 or UTF-16; save the file as UTF-8";
	colon = strchr(line, ':');
	if (colon) {
		*colon = '\0';
		*value = trim(colon + 1);
	}
	line = trim(line);
	*key = *line || colon ? line : NULL;
	return NULL;
}
