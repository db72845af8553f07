/* SPDX-License-Identifier: GPL-2.0 */
/* Files that people type, from whatever system and editor. */
#ifndef AVIOCTL_LIB_ENCODING_H
#define AVIOCTL_LIB_ENCODING_H

#include <stddef.h>

/*
 * The text as a UTF-8 string with \n line ends, no byte-order mark, and plain
 * spaces for no-break ones. It may be UTF-8, UTF-16 or UTF-32. Bytes that are not
 * UTF-8 stay as they are, and a NUL becomes 0xff. The caller frees the result.
 */
char *decode_text(const char *data, size_t size);
/*
 * Splits a decoded line of the form "key: value # comment" in place. *key is NULL
 * for a blank line, and *value if there is no colon. Returns NULL, or what is wrong.
 */
const char *split_rule(char *line, const char **key, char **value);

#endif
