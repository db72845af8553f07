// SPDX-License-Identifier: GPL-2.0
/* A shared library with data of its own. */
long plugin_data = 1;
long plugin_bss[2048];
