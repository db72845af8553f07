// SPDX-License-Identifier: GPL-2.0
/* Splits a pattern file into words. It takes the dashes and quotes that editors substitute. */
#include <stdlib.h>
#include <string.h>

#include "lex.h"
#include "lib/text.h"

#define LETTERS "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ"
#define NAME_CHARACTERS LETTERS "0123456789_"

static const char *const dashes[] = { "-", "\u2013", "\u2014", "\u2212", NULL };
static const char *const heads[] = { ">", "\u2192", NULL };
static const char *const opening_quotes[] = { "\"", "\u201c", "\u201d", "\u201e", NULL };

/* The length of the one that `text` starts with, or 0. */
static size_t one_of(const char *text, const char *const *choices)
{
	for (; *choices; choices++) {
		if (starts_with(text, *choices))
			return strlen(*choices);
	}
	return 0;
}

static const char *skip_dashes(const char *text)
{
	while (one_of(text, dashes))
		text += one_of(text, dashes);
	return text;
}

static void advance(struct lexer *lexer, const char *to)
{
	for (; lexer->next < to; lexer->next++)
		lexer->at.column += (*lexer->next & 0xc0) != 0x80;
}

/* Returns the end of an arrow such as -> or --read--> that starts here, or NULL. */
static const char *arrow_end(const char *text, const char **word, size_t *len)
{
	*word = skip_dashes(text);
	*len = *word == text ? 0 : strspn(*word, LETTERS);
	text = skip_dashes(*word + *len);
	return one_of(text, heads) ? text + one_of(text, heads) : NULL;
}

/* A hyphen belongs to a name, unless it starts an arrow on an access. */
static const char *name_end(const char *text)
{
	for (;;) {
		const char *word;
		size_t len;

		text += strspn(text, NAME_CHARACTERS);
		if (*text != '-' || !text[1] || !strchr(NAME_CHARACTERS, text[1]))
			return text;
		if (arrow_end(text, &word, &len) &&
		    (!strncasecmp(word, "read", len) || !strncasecmp(word, "write", len) ||
		     !strncasecmp(word, "access", len)))
			return text;
		text++;
	}
}

static const char *read_string(struct lexer *lexer, struct token *token)
{
	/* Between straight quotes, curly ones are text. */
	const char *const closing[] = { "\"", *lexer->next == '"' ? NULL : "\u201d", "\u201c",
					NULL };
	const char *at = lexer->next + one_of(lexer->next, opening_quotes);
	char *text = xalloc(strcspn(at, "\n") + 1), *out = text;

	while (*at && *at != '\n' && !one_of(at, closing)) {
		if (*at == '\\' && (at[1] == '"' || at[1] == '\\'))
			at++;
		*out++ = (char)(*at == '\t' ? ' ' : *at);
		at++;
	}
	token->type = TOKEN_BAD;
	if (!one_of(at, closing)) {
		token->text = "this text has no closing quote; keep it on one line";
	} else if (strcmp(text_utf8(text), text) != 0) {
		token->text = "this text is not UTF-8; save the file as UTF-8";
	} else {
		token->type = TOKEN_STRING;
		token->text = intern(text);
	}
	free(text);
	return at + one_of(at, closing);
}

static const char *read_stray(const char *at, struct token *token)
{
	const char *end = at + 1, *character;

	while ((*end & 0xc0) == 0x80)
		end++;
	character = internf("%.*s", (int)(end - at), at);
	token->type = TOKEN_BAD;
	if (one_of(at, dashes))
		token->text = "this is not an arrow; write --read-->, --write--> or ->";
	else if (strcmp(text_utf8(character), character) != 0)
		token->text = "this is not UTF-8 text; save the file as UTF-8";
	else
		token->text = internf(
			"'%s' has no meaning here; names are made of a-z, 0-9, _ and -", character);
	return end;
}

struct token lexer_next(struct lexer *lexer)
{
	struct token token = { .text = "" };
	const char *at, *end, *word;
	size_t len;

	advance(lexer, lexer->next + strspn(lexer->next, " \t\f\v"));
	token.at = lexer->at;
	if (*lexer->next == '#')
		advance(lexer, strchrnul(lexer->next, '\n'));
	at = lexer->next;
	if (!*at)
		return token;
	if (*at == '\n') {
		*lexer = (struct lexer){ at + 1, { lexer->at.line + 1, 1 } };
		token.type = TOKEN_NEWLINE;
		return token;
	}

	end = arrow_end(at, &word, &len);
	if (end) {
		token.type = TOKEN_ARROW;
		token.text = internf("%.*s", (int)len, word);
	} else if (*at == ',' || *at == ';') {
		token.type = TOKEN_COMMA;
		end = at + 1;
	} else if (strchr(NAME_CHARACTERS, *at)) {
		end = name_end(at);
		token.type = TOKEN_NAME;
		token.text = internf("%.*s", (int)(end - at), at);
	} else {
		end = one_of(at, opening_quotes) ? read_string(lexer, &token) :
						   read_stray(at, &token);
	}
	advance(lexer, end);
	return token;
}
