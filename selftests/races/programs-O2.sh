#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# Every program of kernels/races and its twin, built with -O2.
level=O2
. selftests/races/programs.sh
