#!/bin/sh
# SPDX-License-Identifier: GPL-2.0
# Mistakes in a selection that show without the module.
. selftests/ctl/lib.sh

PATH=$PWD/build/bin:$PATH
refused "nothing to attach to" "PID, --name, --unit or --cgroup" avioctl attach
refused "a pattern for a unit" "not a unit's name" avioctl attach --unit 'sh*'
refused "a unit without processes" "has no processes" avioctl attach --unit a.timer
refused "a template" "name an instance" avioctl attach --unit getty@
refused "a folder that is no group" "no (such )?control group" avioctl attach --cgroup "$tmp"
ktap_done
