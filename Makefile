# SPDX-License-Identifier: GPL-2.0
# `make help` lists the targets. Each part of the tree describes itself in a build.mk, with paths
# from the root, and appends to these lists:
#   TOOLS          built by plain `make`
#   PROGRAMS       built before a guest boots
#   HOST_TESTS     executables that print KTAP
#   GUEST_TESTS    the same, run in the guest with the module loaded
#   PARALLEL_TESTS the scripts among them whose CPUs must really run at once
#   IN_TREE_TESTS  the guest tests that `make install` leaves out
#   FUZZERS        libFuzzer binaries

B := build
KDIR ?= /lib/modules/$(shell uname -r)/build
KERNELS ?= 6.1 6.12
FUZZ_SECONDS ?= 30

# WERROR=1 makes warnings errors; `make lint` sets it.
COMMON_FLAGS := -Wall -Wextra -iquote kmod -Iuapi -Iinclude $(if $(WERROR),-Werror)
CFLAGS ?= -O2 -g
CXXFLAGS ?= -O2 -g
# Debian's, whatever else the PATH has.
RUSTC ?= /usr/bin/rustc
override CFLAGS += $(COMMON_FLAGS)
override CXXFLAGS += $(COMMON_FLAGS)

TOOLS :=
PROGRAMS :=
FUZZERS :=
HOST_TESTS :=
GUEST_TESTS :=

MAKEFLAGS += --no-builtin-rules --no-print-directory
.DELETE_ON_ERROR:
.DEFAULT_GOAL := all

include $(sort $(wildcard */build.mk selftests/*/build.mk))

MODULE_SOURCES := $(shell find kmod uapi $(wildcard include) -name '*.[chS]' -o -name Kbuild)

.PHONY: all tools programs everything module demo check check-long fuzz lint format clean help FORCE

# The tool comes first, so that it is there even when the kernel's headers are not.
all: tools
	@ln -sf $(B)/bin/avioctl avioctl
	@$(MAKE) module KERNEL=
	@cp $(HOST_MODULE) avio.ko

tools: $(TOOLS)

programs: $(TOOLS) $(PROGRAMS) $(GUEST_TESTS)

everything: programs $(HOST_TESTS) $(FUZZERS)

HOST_MODULE := $(B)/kmod/host/avio.ko

module: $(if $(KERNEL),$(B)/kmod/$(KERNEL)/avio.ko,$(HOST_MODULE))

$(HOST_MODULE): FORCE
	+@scripts/build-module $(KDIR) $(@D)

# The headers of a guest kernel that has been fetched; a fresh fetch rebuilds the module.
CACHE := $(or $(AVIO_CACHE),$(or $(XDG_CACHE_HOME),$(HOME)/.cache)/avio)

.SECONDEXPANSION:
$(B)/kmod/%/avio.ko: $(MODULE_SOURCES) $$(wildcard $(CACHE)/kernel-$$*/release)
	+@kernel=$$(scripts/guest-kernel $*) && \
		scripts/build-module "$$kernel/build" $(@D)

demo:
	@scripts/demo

check fuzz: export AVIO_FUZZERS = $(FUZZERS)
check: export AVIO_PARALLEL_TESTS = $(PARALLEL_TESTS)

check: everything $(KERNELS:%=$(B)/kmod/%/avio.ko)
	@scripts/check "$(HOST_TESTS) $(if $(FUZZERS),scripts/fuzz)" "$(GUEST_TESTS)" "$(KERNELS)" \
		"$(TESTS)"

check-long:
	@AVIO_LONG=1 AVIO_FUZZ_SECONDS=$(FUZZ_SECONDS) $(MAKE) check

fuzz: $(FUZZERS)
	@AVIO_FUZZ_SECONDS=$(FUZZ_SECONDS) scripts/fuzz

lint:
	@scripts/lint $(CHECKS)

format:
	@scripts/lint reformat

clean:
	rm -rf $(B) avio.ko avioctl

help:
	@sed -n 's/^## //p' Makefile $(wildcard */build.mk)

## make                    avioctl, and avio.ko for the running kernel or KDIR
## make module KERNEL=6.1  the module for a guest kernel: 6.1, 6.12, latest or debug
## make demo               set up, build, and show a report in the guest
## make check              every test; TESTS= and KERNELS= select, SPLIT=1 shortens
## make check-long         the same with long repetitions
## make fuzz               each fuzzer for FUZZ_SECONDS
## make lint               every linter; CHECKS= selects
## make format             rewrite the C sources in the house style
## make clean
