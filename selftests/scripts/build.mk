# SPDX-License-Identifier: GPL-2.0
HOST_TESTS += $(addprefix selftests/scripts/,launcher.sh layers.sh runner.sh)
