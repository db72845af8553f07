// SPDX-License-Identifier: GPL-2.0
/* A library for shapes.c to load and unload. */
volatile struct {
	long loads, uses;
} plugin_state;

void plugin_update(void (*window)(void))
{
	const long uses = plugin_state.uses; /* plugin P */

	window();
	plugin_state.uses = uses + 1; /* plugin I */
}

void plugin_reset(void)
{
	plugin_state.uses = 0; /* plugin R */
}
