# SPDX-License-Identifier: GPL-2.0
# What has been released, and must go on working. Folder N holds the files of format version N.
RELEASED_T := $(B)/selftests/released
RELEASE := fdfdc28

# The stored files know it by its build id, and look for its source where files.sh puts it.
$(RELEASED_T)/bank: selftests/released/bank.S
	@mkdir -p $(@D)
	cd $(<D) && $(CC) -g -nostdlib -static -Wa,--debug-prefix-map="$$PWD"=/tmp/avio-released \
		-Wl,--build-id=0x6176696f2d62616e6b2d3031,-Ttext=0x401000,-Tdata=0x403000 \
		-o "$(abspath $@)" $(<F)

$(RELEASED_T)/structures: selftests/search/structures.c selftests/released/1/avio_test.h
	@mkdir -p $(@D)
	$(CC) -Iselftests/released/1 -O2 -g -pthread -o $@ $<

$(RELEASED_T)/interface: selftests/released/interface.c selftests/released/1/interface.h \
		$(wildcard uapi/*.h)
	@mkdir -p $(@D)
	$(CC) $(CFLAGS) -Iselftests/lib -o $@ $<

PROGRAMS += $(RELEASED_T)/bank $(RELEASED_T)/structures
HOST_TESTS += $(RELEASED_T)/interface
GUEST_TESTS += selftests/released/files.sh

.PHONY: check-released
check-released: $(B)/kmod/$(or $(KERNEL),6.12)/avio.ko
	+@selftests/released/old-tool $(RELEASE) $(or $(KERNEL),6.12)

## make check-released     the released avioctl and its tests, from git, against today's module
