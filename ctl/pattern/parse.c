// SPDX-License-Identifier: GPL-2.0
/* Checks a pattern file, and compiles it to the module's table. */
#include <stdlib.h>
#include <string.h>

#include "lex.h"
#include "lib/encoding.h"

#define MAX_ERRORS 20
/* One past the states: `any` before an arrow, and `same` after one. */
#define ANY AVIO_PATTERN_STATES
#define SAME AVIO_PATTERN_STATES

/* What the file says of one access from one state. */
struct rule {
	unsigned int line; /* 0: nothing */
	unsigned int next;
	struct {
		bool given;
		unsigned int next;
	} others[ANY + 1];
};

struct parser {
	struct pattern *pattern;
	struct lexer lexer;
	struct token token;
	bool gave_up;
	struct rule rules[ANY + 1][2];
};

static const char *const keywords[] = { "pattern", "state", "states", "reports",
					"others",  "any",   "same" };

static void add_problem(struct pattern *pattern, struct position at, bool error, const char *text)
{
	*vec_push(&pattern->problems) = (struct pattern_problem){ at, error, text };
	pattern->nr_errors += error;
}

/* At the current token. Returns false, for the caller to pass on. */
static bool fail(struct parser *parser, const char *text)
{
	add_problem(parser->pattern, parser->token.at, true,
		    parser->token.type == TOKEN_BAD ? parser->token.text : text);
	return false;
}

static void next(struct parser *parser)
{
	parser->token = lexer_next(&parser->lexer);
}

static bool at_line_end(const struct parser *parser)
{
	return parser->token.type == TOKEN_NEWLINE || parser->token.type == TOKEN_END;
}

static bool is_word(const struct token *token, const char *word)
{
	return token->type == TOKEN_NAME && !strcasecmp(token->text, word);
}

static bool take(struct parser *parser, enum token_type type)
{
	if (parser->token.type != type)
		return false;
	next(parser);
	return true;
}

static bool take_word(struct parser *parser, const char *word)
{
	return is_word(&parser->token, word) && take(parser, TOKEN_NAME);
}

static bool check_name(struct parser *parser, const char *whose)
{
	if (parser->token.type != TOKEN_NAME)
		return fail(parser, internf("expected the %s's name", whose));
	if (strlen(parser->token.text) > PATTERN_MAX_NAME)
		return fail(parser,
			    internf("a name can have at most %d characters", PATTERN_MAX_NAME));
	for (size_t i = 0; i < ARRAY_SIZE(keywords); i++) {
		if (is_word(&parser->token, keywords[i]))
			return fail(parser, internf("'%s' is a keyword; expected the %s's name",
						    keywords[i], whose));
	}
	return true;
}

static bool parse_text(struct parser *parser, const char **text)
{
	const char *string = parser->token.text;

	if (parser->token.type != TOKEN_STRING || !*string)
		return fail(parser, "expected a message in double quotes");
	if (strlen(string) > PATTERN_MAX_MESSAGE)
		return fail(parser,
			    internf("a message can have at most %d bytes", PATTERN_MAX_MESSAGE));
	for (const char *at = strchr(string, '{'); at; at = strchr(at + 1, '{')) {
		if (!placeholder_length(at))
			return fail(
				parser,
				internf("'%.*s' is not a placeholder; use {p}, {r} or {i}, each alone or with .value or .thread",
					(int)(strcspn(at, "} ") + (at[strcspn(at, "} ")] == '}')),
					at));
	}
	*text = string;
	return take(parser, TOKEN_STRING);
}

static bool parse_title(struct parser *parser)
{
	struct pattern *pattern = parser->pattern;

	if (pattern->name)
		return fail(parser, "a file holds one pattern; put this one in another file");
	next(parser);
	pattern->name = "";
	if (!check_name(parser, "pattern"))
		return false;
	if (is_word(&parser->token, "atomicity"))
		return fail(parser, "'atomicity' is the built-in detector; choose another name");
	pattern->name = parser->token.text;
	next(parser);
	return at_line_end(parser) || parse_text(parser, &pattern->summary);
}

/* Returns its index, or nr_states. */
static unsigned int find_state(const struct parser *parser)
{
	unsigned int state = 0;

	while (state < parser->pattern->table.nr_states &&
	       !is_word(&parser->token, parser->pattern->states[state].name))
		state++;
	return state;
}

static bool parse_declaration(struct parser *parser)
{
	struct pattern *pattern = parser->pattern;
	const unsigned int first = pattern->table.nr_states;

	do {
		const unsigned int state = find_state(parser);

		if (!check_name(parser, "state"))
			return false;
		if (state < pattern->table.nr_states)
			return fail(parser,
				    internf("state '%s' is already declared on line %u",
					    parser->token.text, pattern->states[state].at.line));
		if (state == AVIO_PATTERN_STATES) {
			parser->gave_up = true;
			return fail(parser,
				    internf("a pattern can have at most %d states; split it in two",
					    AVIO_PATTERN_STATES));
		}
		pattern->states[pattern->table.nr_states++] =
			(struct pattern_state){ .name = parser->token.text,
						.at = parser->token.at };
		next(parser);
	} while (take(parser, TOKEN_COMMA));

	if (!is_word(&parser->token, "reports"))
		return true;
	if (pattern->table.nr_states > first + 1)
		return fail(parser, "declare a state that reports on a line of its own");
	next(parser);
	return parse_text(parser, &pattern->states[first].message);
}

/* Leaves the token in place, for the caller's own complaints. */
static bool known_state(struct parser *parser, const char *or_else, unsigned int *state)
{
	if (is_word(&parser->token, or_else)) {
		*state = ANY;
		return true;
	}
	*state = find_state(parser);
	if (!check_name(parser, "state"))
		return false;
	return *state < parser->pattern->table.nr_states ||
	       fail(parser, internf("there is no state '%s'; declare it above, after 'states'",
				    parser->token.text));
}

static const char *state_name(const struct parser *parser, unsigned int state)
{
	return state == ANY ? "any" : parser->pattern->states[state].name;
}

static bool parse_sources(struct parser *parser, bool of_others, uint32_t *sources)
{
	*sources = 0;
	do {
		unsigned int state;

		if (!known_state(parser, "any", &state))
			return false;
		if (of_others && !state)
			return fail(
				parser,
				internf("threads in the first state, '%s', may never have been here, so nothing can move them; add a state for those that have",
					state_name(parser, 0)));
		*sources |= 1U << state;
		next(parser);
	} while (take(parser, TOKEN_COMMA));
	return true;
}

static bool parse_effect(struct parser *parser, struct rule *rule)
{
	unsigned int to;
	uint32_t sources;

	if (!parse_sources(parser, true, &sources))
		return false;
	if (parser->token.type != TOKEN_ARROW || *parser->token.text)
		return fail(parser, "expected a plain arrow, as in 'others read -> lost'");
	next(parser);
	if (!known_state(parser, "same", &to))
		return false;
	if (to != SAME && parser->pattern->states[to].message)
		return fail(
			parser,
			internf("'%s' reports, so only a thread's own access can lead to it; move the others to a state in between",
				state_name(parser, to)));
	for (unsigned int from = 0; from <= ANY; from++) {
		if (!(sources & 1U << from))
			continue;
		if (rule->others[from].given)
			return fail(parser,
				    internf("this transition already moves others from '%s'",
					    state_name(parser, from)));
		rule->others[from].given = true;
		rule->others[from].next = to;
	}
	next(parser);
	return true;
}

/* An effect may follow a comma, or stand on a line below. */
static bool take_others(struct parser *parser)
{
	struct lexer lexer = parser->lexer;
	struct token token = parser->token;

	while (token.type == TOKEN_COMMA || token.type == TOKEN_NEWLINE)
		token = lexer_next(&lexer);
	if (!is_word(&token, "others"))
		return false;
	parser->lexer = lexer;
	next(parser);
	return true;
}

/* 1 << whether it writes, for each access that the arrow stands for. */
static unsigned int arrow_accesses(const struct token *token)
{
	static const char *const words[] = { NULL, "read", "write", "access" };

	for (unsigned int i = 1; token->type == TOKEN_ARROW && i < ARRAY_SIZE(words); i++) {
		if (!strcasecmp(token->text, words[i]))
			return i;
	}
	return 0;
}

static bool add_rule(struct parser *parser, struct position at, unsigned int from, bool write,
		     const struct rule *rule)
{
	struct rule *slot = &parser->rules[from][write];

	if (!slot->line) {
		*slot = *rule;
		return true;
	}
	add_problem(parser->pattern, at, true,
		    internf("line %u already says what a %s does in '%s'; keep one", slot->line,
			    write ? "write" : "read", state_name(parser, from)));
	return false;
}

static bool parse_transition(struct parser *parser)
{
	const struct position at = parser->token.at;
	struct rule rule = { .line = at.line };
	unsigned int accesses;
	uint32_t sources;

	if (!parse_sources(parser, false, &sources))
		return false;
	accesses = arrow_accesses(&parser->token);
	if (!accesses)
		return fail(parser, "expected --read-->, --write--> or --access-->");
	next(parser);
	if (!known_state(parser, "same", &rule.next))
		return false;
	next(parser);
	while (take_others(parser)) {
		if (!parse_effect(parser, &rule))
			return false;
	}
	for (unsigned int from = 0; from <= ANY; from++) {
		for (unsigned int write = 0; write < 2 && sources & 1U << from; write++) {
			if (accesses & 1U << write && !add_rule(parser, at, from, write, &rule))
				return false;
		}
	}
	return true;
}

static bool parse_line(struct parser *parser)
{
	if (at_line_end(parser))
		return true;
	if (is_word(&parser->token, "pattern"))
		return parse_title(parser);
	if (!parser->pattern->name) {
		parser->gave_up = true;
		return fail(parser, "a pattern file starts with 'pattern NAME'");
	}
	if (take_word(parser, "state") || take_word(parser, "states"))
		return parse_declaration(parser);
	return parse_transition(parser);
}

static void parse_lines(struct parser *parser)
{
	next(parser);
	while (parser->token.type != TOKEN_END) {
		if (parse_line(parser) && !at_line_end(parser))
			fail(parser, "expected the end of the line; lists need commas");
		if (parser->gave_up || parser->pattern->nr_errors >= MAX_ERRORS)
			return;
		/* The effects of a transition that was refused go with it. */
		do {
			while (!at_line_end(parser))
				next(parser);
		} while (parser->pattern->nr_errors && take_others(parser));
		while (parser->token.type == TOKEN_NEWLINE)
			next(parser);
	}
}

static void compile(const struct parser *parser, unsigned int from, bool write)
{
	struct pattern *pattern = parser->pattern;
	struct avio_transition *transition = &pattern->table.on[from][write];
	const struct rule *rule =
		&parser->rules[parser->rules[from][write].line ? from : ANY][write];
	const bool moves = rule->line && rule->next != SAME;

	transition->next = moves ? rule->next : from;
	transition->report = moves && pattern->states[rule->next].message ? rule->next + 1 : 0;
	for (unsigned int other = 1; other < pattern->table.nr_states; other++) {
		const unsigned int given = rule->others[other].given ? other : ANY;

		transition->others[other] =
			rule->others[given].given && rule->others[given].next != SAME ?
				rule->others[given].next :
				other;
	}
}

/* The states that one more access can lead to, if any number of threads can be in `states`. */
static uint32_t spread(const struct avio_pattern *table, uint32_t states, bool *reports)
{
	uint32_t more = states;

	for (unsigned int from = 0; from < table->nr_states; from++) {
		for (unsigned int write = 0; write < 2 && states & 1U << from; write++) {
			const struct avio_transition *transition = &table->on[from][write];

			*reports |= transition->report != 0;
			more |= 1U << transition->next;
			for (unsigned int other = 1; other < table->nr_states; other++)
				more |= (states >> other & 1) << transition->others[other];
		}
	}
	return more;
}

static void check_reach(struct pattern *pattern)
{
	bool reports = false;
	uint32_t reached = 1;

	for (unsigned int i = 0; i < pattern->table.nr_states; i++)
		reached = spread(&pattern->table, reached, &reports);
	for (unsigned int state = 0; state < pattern->table.nr_states; state++) {
		if (!(reached & 1U << state))
			add_problem(
				pattern, pattern->states[state].at, false,
				internf("state '%s' is unreachable from '%s'; lead to it or remove it",
					pattern->states[state].name, pattern->states[0].name));
	}
	if (!reports)
		add_problem(
			pattern, pattern->states[0].at, true,
			"the pattern can never report; lead to a state declared as 'state NAME reports \"MESSAGE\"'");
}

bool pattern_parse(struct pattern *pattern, const char *data, size_t size)
{
	char *text = decode_text(data, size);
	struct parser parser = { .pattern = pattern, .lexer = { text, { 1, 1 } } };

	*pattern = (struct pattern){ 0 };
	parse_lines(&parser);
	free(text);
	if (!pattern->nr_errors && !pattern->table.nr_states)
		fail(&parser, pattern->name ? "there are no states; declare them after 'states'" :
					      "the file is empty; start with 'pattern NAME'");
	if (pattern->nr_errors)
		return false;
	for (unsigned int state = 0; state < pattern->table.nr_states; state++) {
		compile(&parser, state, false);
		compile(&parser, state, true);
	}
	check_reach(pattern);
	return !pattern->nr_errors;
}

void pattern_free(struct pattern *pattern)
{
	vec_free(&pattern->problems);
}
