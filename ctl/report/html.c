// SPDX-License-Identifier: GPL-2.0
/* Writing markup with text in it. */
#include <stdarg.h>
#include <string.h>

#include "html.h"
#include "lib/text.h"

static void escape(FILE *out, const char *text)
{
	for (text = text_safe(text); *text; text++) {
		if (strchr("&<>\"'", *text))
			fprintf(out, "&#%d;", *text);
		else
			fputc(*text, out);
	}
}

void html_emit(FILE *out, const char *markup, ...)
{
	va_list args;

	va_start(args, markup);
	for (; *markup; markup++) {
		if (*markup == '@')
			escape(out, va_arg(args, const char *));
		else
			fputc(*markup, out);
	}
	va_end(args);
}
