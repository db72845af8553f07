#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# Every program of kernels/races and its twin, built with -O0.
level=O0
. selftests/races/programs.sh
