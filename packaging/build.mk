# SPDX-License-Identifier: GPL-2.0
## make install            module, tool and selftests; DESTDIR, PREFIX and KDIR say where
## make uninstall
## make deb                the avio-dkms and avioctl packages, in build/deb
## make check-install      prove both ways of installing, with the module and with --vm

PREFIX ?= /usr/local
VERSION := $(shell sed -n 's/^.define AVIO_VERSION "\(.*\)"/\1/p' uapi/avio.h)

# The release of the kernel that KDIR builds for.
KDIR_RELEASE = $(or $(shell cut -s -d'"' -f2 $(KDIR)/include/generated/utsrelease.h 2>/dev/null),\
	$(shell uname -r))

MODULE_DIR = $(DESTDIR)/lib/modules/$(strip $(KDIR_RELEASE))/extra
DEST = $(DESTDIR)$(PREFIX)
KSELFTEST_DIR = $(DEST)/libexec/avio/kselftest
VM_DIR = $(DEST)/libexec/avio/vm
COMPLETION = $(DEST)/share/bash-completion/completions/avioctl
UNIT = $(DEST)/lib/systemd/system/avio@.service

UAPI_HEADERS := $(wildcard uapi/*.h)
PUBLIC_HEADERS := $(wildcard include/avio*.h)
VM_FILES := kmod uapi include $(addprefix scripts/,vm-image vm-start guest-kernel build-module \
	guest/int3 guest/toolchain.mk $(addprefix lib/,common.sh guest.sh suites.sh vm.sh))
MAN_PAGES := $(B)/man/avioctl.8 Documentation/man/avio.4
man_path = $(DEST)/share/man/man$(subst .,,$(suffix $(1)))/$(notdir $(1))

# A staged tree is indexed by whoever unpacks it.
DEPMOD = $(if $(DESTDIR),:,PATH="$$PATH:/sbin" depmod $(KDIR_RELEASE))

.PHONY: install install-module install-tool install-vm install-selftests install-dkms uninstall \
	deb check-install

include packaging/runners/build.mk

TOOLS += $(B)/man/avioctl.8

$(B)/man/avioctl.8: $(B)/bin/avioctl Documentation/man/avioctl.8.in packaging/man-page
	@mkdir -p $(@D)
	packaging/man-page $(wordlist 1,2,$^) >$@

install: install-module install-tool install-selftests

install-module: $(B)/kmod/host/avio.ko
	install -D -m 644 $< "$(MODULE_DIR)/avio.ko"
	$(DEPMOD)

install-tool: tools install-vm install-runners
	install -D $(B)/bin/avioctl "$(DEST)/bin/avioctl"
	install -D packaging/watch-service "$(DEST)/libexec/avio/watch-service"
	install -D -m 644 packaging/avio@.service "$(UNIT)"
	sed -i 's|@PREFIX@|$(PREFIX)|' "$(UNIT)"
	install -D -m 644 -t "$(DEST)/include/linux" $(UAPI_HEADERS)
	install -D -m 644 -t "$(DEST)/share/avio/patterns" $(PATTERN_FILES)
	$(foreach h,$(PUBLIC_HEADERS),install -D -m 644 $(h) "$(DEST)/$(h)" &&) :
	$(foreach p,$(MAN_PAGES),install -D -m 644 $(p) "$(call man_path,$(p))" &&) :
	install -D -m 644 packaging/avioctl.bash "$(COMPLETION)"

# What --vm needs to make a guest. The scripts find it as they would in a checkout.
install-vm: tools
	rm -rf "$(VM_DIR)"
	install -d "$(VM_DIR)"
	cp -R --parents $(VM_FILES) "$(VM_DIR)"
	install -D $(AGENT) "$(VM_DIR)/build/ctl/agent/avio-agent"
	chmod -R u+w,go-w,a+rX "$(VM_DIR)"

# The tests run from the root of a tree, so the collection is a small copy of one.
install-selftests: programs
	rm -rf "$(KSELFTEST_DIR)"
	install -D packaging/run_kselftest.sh "$(KSELFTEST_DIR)/run_kselftest.sh"
	install -d "$(KSELFTEST_DIR)/avio"
	cp -R --parents $(wildcard selftests kernels patterns splash2 include uapi) \
		$(filter $(B)/%,$(sort $(TOOLS) $(PROGRAMS) $(GUEST_TESTS))) "$(KSELFTEST_DIR)/avio"
	printf 'avio:%s\n' $(sort $(filter-out $(IN_TREE_TESTS),$(GUEST_TESTS))) \
		>"$(KSELFTEST_DIR)/kselftest-list.txt"

# The source for the avio-dkms package, to which dh_dkms adds dkms.conf.
install-dkms:
	install -d "$(DESTDIR)/usr/src/avio-$(VERSION)"
	cp -R kmod uapi $(wildcard include) "$(DESTDIR)/usr/src/avio-$(VERSION)"

uninstall: uninstall-runners
	rm -rf "$(DEST)/libexec/avio" "$(DEST)/share/avio"
	rm -f "$(MODULE_DIR)/avio.ko" "$(DEST)/bin/avioctl" "$(UNIT)" "$(COMPLETION)" \
		$(UAPI_HEADERS:uapi/%="$(DEST)/include/linux/%") $(PUBLIC_HEADERS:%="$(DEST)/%") \
		$(foreach p,$(MAN_PAGES),"$(call man_path,$(p))")
	[ ! -d "$(MODULE_DIR)" ] || $(DEPMOD)

deb:
	@packaging/build-debs $(VERSION) $(B)/deb

check-install: deb
	@packaging/check-unprivileged $(B)/deb
	@packaging/check-install $(B)/deb $(or $(KERNEL),6.1)
