# SPDX-License-Identifier: GPL-2.0
# `make help` lists the targets. Each part of the tree describes itself in a build.mk, with paths
# from the root, and appends to these lists:
#   TOOLS        built by plain `make`
#   PROGRAMS     built before a guest boots
#   HOST_TESTS   executables that print KTAP
#   GUEST_TESTS  the same, run in the guest with the module loaded
#   FUZZERS      libFuzzer binaries

B := build
KDIR ?= /lib/modules/$(shell uname -r)/build
KERNELS ?= 6.1 6.12

# WERROR=1 makes warnings errors; `make lint` sets it.
COMMON_FLAGS := -Wall -Wextra -Iuapi -Iinclude $(if $(WERROR),-Werror)
CFLAGS ?= -O2 -g
CXXFLAGS ?= -O2 -g
override CFLAGS += $(COMMON_FLAGS)
override CXXFLAGS += $(COMMON_FLAGS)

TOOLS :=
PROGRAMS :=
FUZZERS :=
HOST_TESTS := $(wildcard selftests/host/*.sh)
GUEST_TESTS := $(wildcard selftests/guest/*.sh)

MAKEFLAGS += --no-builtin-rules --no-print-directory
.DELETE_ON_ERROR:
.DEFAULT_GOAL := all

include $(sort $(wildcard */build.mk selftests/*/build.mk))

MODULE_SOURCES := $(shell find kmod uapi $(wildcard include) -name '*.[chS]' -o -name Kbuild)
KBUILD_FLAGS := $(if $(WERROR),KCFLAGS=-Werror)

.PHONY: all tools programs module clean help FORCE

# The tool comes first, so that it is there even when the kernel's headers are not.
all: tools
	@ln -sf $(B)/bin/avioctl avioctl
	@$(MAKE) module KERNEL=
	@cp $(HOST_MODULE) avio.ko

tools: $(TOOLS)

programs: $(TOOLS) $(PROGRAMS) $(HOST_TESTS) $(GUEST_TESTS)

HOST_MODULE := $(B)/kmod/host/avio.ko

module: $(if $(KERNEL),$(B)/kmod/$(KERNEL)/avio.ko,$(HOST_MODULE))

$(HOST_MODULE): FORCE
	+@scripts/build-module $(KDIR) $(@D) $(KBUILD_FLAGS)

# The headers of a guest kernel that has been fetched; a fresh fetch rebuilds the module.
CACHE := $(or $(AVIO_CACHE),$(or $(XDG_CACHE_HOME),$(HOME)/.cache)/avio)

.SECONDEXPANSION:
$(B)/kmod/%/avio.ko: $(MODULE_SOURCES) $$(wildcard $(CACHE)/kernel-$$*/release)
	+@kernel=$$(scripts/guest-kernel $*) && \
		scripts/build-module "$$kernel/build" $(@D) $(KBUILD_FLAGS)

clean:
	rm -rf $(B) avio.ko avioctl

help:
	@sed -n 's/^## //p' Makefile

## make                    avioctl, and avio.ko for the running kernel or KDIR
## make module KERNEL=6.1  the module for a guest kernel: 6.1, 6.12 or debug
## make clean
