// SPDX-License-Identifier: GPL-2.0
/* Builds only if the header is found, and passes only if the recorder's flags were given. */
#include <avio_test.h>

int main(void)
{
#ifdef AVIO_PATH_H
	return 0;
#else
	return 1;
#endif
}
