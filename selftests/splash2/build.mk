# SPDX-License-Identifier: GPL-2.0
HOST_TESTS += selftests/splash2/workloads.sh
