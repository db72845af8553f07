# SPDX-License-Identifier: GPL-2.0
add_test(NAME below COMMAND true)
