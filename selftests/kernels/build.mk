# SPDX-License-Identifier: GPL-2.0
GUEST_TESTS += $(addprefix selftests/kernels/,bugs.sh attach.sh real.sh)
PARALLEL_TESTS += selftests/kernels/real.sh selftests/kernels/attach.sh
