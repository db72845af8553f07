# SPDX-License-Identifier: GPL-2.0
CTL_PACKAGES := libnl-genl-3.0 libdw libelf json-c liblz4 zlib
# Hooks and table entries share signatures, so unused parameters are normal here.
CTL_CFLAGS := -D_GNU_SOURCE -DHAVE_DECL_BASENAME -iquote ctl -Wno-unused-parameter \
	$(patsubst -I%,-isystem %,$(shell pkg-config --cflags $(CTL_PACKAGES) 2>/dev/null))
# Valgrind has VEX only as an archive. Z3 is loaded when it is needed.
VEX_LIBS := -L$(shell pkg-config --variable=libdir valgrind 2>/dev/null)/valgrind -lvex-amd64-linux
CTL_LIBS := $(shell pkg-config --libs $(CTL_PACKAGES) 2>/dev/null) $(VEX_LIBS) -liberty -lZydis -lm \
	-pthread

CTL_OBJECTS := $(patsubst %.c,$(B)/%.o,\
	$(filter-out ctl/shim/% ctl/recorder/% ctl/agent/%,$(wildcard ctl/*.c ctl/*/*.c)) \
	ctl/agent/frames.c)
# Everything but main(), for tests to link with.
CTL_ARCHIVE := $(B)/ctl/libctl.a

# These run in the user's program, so the flags for avioctl, a sanitizer's included, do not apply.
# gcc finds clobbered variables in glibc's own pthread_cleanup_push().
SHIM := $(B)/ctl/shim/avio-shim.so
RECORDER := $(B)/ctl/recorder/avio-recorder.so

$(SHIM): $(wildcard ctl/shim/* uapi/*.h)
$(RECORDER): $(wildcard ctl/recorder/* ctl/shim/*.h) ctl/shim/next.c
# Its copy of LZ4 is hidden, so that the program neither needs one nor gets this one.
$(RECORDER): PRELOAD_LIBS := -l:liblz4.a -Wl,--exclude-libs,ALL

$(SHIM) $(RECORDER):
	@mkdir -p $(@D)
	$(CC) $(COMMON_FLAGS) -D_GNU_SOURCE -iquote ctl -Wno-unused-parameter -Wno-clobbered -O2 -fPIC \
		-fvisibility=hidden -fno-builtin -ftls-model=initial-exec -shared \
		-Wl,-z,now,-z,relro,-Bsymbolic-functions -o $@ $(filter %.c,$^) $(PRELOAD_LIBS)

$(B)/ctl/search/preload.o: $(SHIM)
$(B)/ctl/search/preload.o: CTL_CFLAGS += -DSHIM_PATH='"$(SHIM)"'
$(B)/ctl/record/capture.o: $(RECORDER)
$(B)/ctl/record/capture.o: CTL_CFLAGS += -DRECORDER_PATH='"$(RECORDER)"'

$(B)/ctl/%.o: ctl/%.c
	@mkdir -p $(@D)
	$(CC) $(CPPFLAGS) $(CFLAGS) $(CTL_CFLAGS) -MMD -MP -c -o $@ $<

$(B)/ctl/report/render_html.o: $(wildcard ctl/report/page.*)
$(B)/ctl/binary/runtimes.o: ctl/binary/runtimes.txt

$(CTL_ARCHIVE): $(filter-out %/main.o,$(CTL_OBJECTS))
	@rm -f $@
	$(AR) qcs $@ $^

# The whole archive, or a second function of the same name would go unnoticed.
$(B)/bin/avioctl: $(B)/ctl/main.o $(CTL_ARCHIVE)
	@mkdir -p $(@D)
	$(CC) $(CFLAGS) $(LDFLAGS) -o $@ -Wl,--whole-archive $^ -Wl,--no-whole-archive $(CTL_LIBS)

# The first process of --vm's guest, which has no libraries. No sanitizer links statically.
AGENT := $(B)/ctl/agent/avio-agent

$(AGENT): $(wildcard ctl/agent/*)
	@mkdir -p $(@D)
	$(CC) $(COMMON_FLAGS) -D_GNU_SOURCE -O2 -static -s -o $@ $(filter %.c,$^)

TOOLS += $(B)/bin/avioctl $(AGENT)

-include $(CTL_OBJECTS:.o=.d)
