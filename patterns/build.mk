# SPDX-License-Identifier: GPL-2.0
# avioctl carries the shipped patterns, and the module's engine to run them on a saved log.
PATTERN_FILES := $(sort $(wildcard patterns/*.pattern))
ENGINE_SOURCES := kmod/detect/history.c kmod/detect/classifier.c kmod/detect/group.c
ORDER_SOURCES := $(wildcard kmod/order/*.c)
ENGINE_HEADERS := kmod/detect/history.h kmod/state/cells.h kmod/state/clocks.h kmod/base/portable.h \
	$(wildcard kmod/order/*.h) uapi/avio.h

$(B)/patterns/shipped.c: $(PATTERN_FILES) patterns/build.mk
	@mkdir -p $(@D)
	@{ echo 'const char *const shipped_patterns[][2] = {'; \
	for file in $(PATTERN_FILES); do \
		echo "{ \"$$(basename "$$file" .pattern)\","; \
		od -An -v -to1 "$$file" | sed 's/ /\\/g; s/.*/"&"/'; \
		echo '},'; \
	done; echo '{ 0 } };'; } >$@

$(B)/patterns/shipped.o: $(B)/patterns/shipped.c
	$(CC) $(CPPFLAGS) $(CFLAGS) -c -o $@ $<

$(B)/patterns/%.o: kmod/%.c $(ENGINE_HEADERS)
	@mkdir -p $(@D)
	$(CC) $(CPPFLAGS) $(CFLAGS) -c -o $@ $<

$(CTL_ARCHIVE): $(B)/patterns/shipped.o $(patsubst kmod/%.c,$(B)/patterns/%.o,$(ENGINE_SOURCES) $(ORDER_SOURCES))
