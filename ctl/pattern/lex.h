/* SPDX-License-Identifier: GPL-2.0 */
/* The words of a pattern file. */
#ifndef AVIOCTL_PATTERN_LEX_H
#define AVIOCTL_PATTERN_LEX_H

#include "pattern.h"

enum token_type {
	TOKEN_END,
	TOKEN_NEWLINE,
	TOKEN_NAME,
	TOKEN_STRING,
	TOKEN_ARROW, /* `text` is the word inside it, or "" */
	TOKEN_COMMA, /* or a semicolon */
	TOKEN_BAD, /* `text` says what is wrong */
};

struct token {
	enum token_type type;
	const char *text;
	struct position at;
};

struct lexer {
	const char *next; /* in what decode_text() returned */
	struct position at;
};

struct token lexer_next(struct lexer *lexer);

#endif
