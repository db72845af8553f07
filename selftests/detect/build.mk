# SPDX-License-Identifier: GPL-2.0
DETECT_T := $(B)/selftests/detect
DETECT_HEADERS := $(ENGINE_HEADERS) $(wildcard ctl/*/*.h selftests/detect/*.h)
DETECT_FUZZERS := $(addprefix $(DETECT_T)/fuzz_,pattern table trace)

$(DETECT_T)/property: selftests/detect/property.c selftests/detect/oracle.c
$(DETECT_T)/groups: selftests/detect/groups.c
$(DETECT_T)/log: selftests/detect/log.c
$(DETECT_T)/property $(DETECT_T)/groups: selftests/detect/heap.c

$(DETECT_T)/property $(DETECT_T)/groups $(DETECT_T)/log: $(DETECT_HEADERS) $(CTL_ARCHIVE)
	@mkdir -p $(@D)
	$(CC) $(CFLAGS) $(CTL_CFLAGS) -Iselftests/lib -o $@ $(filter %.c,$^) $(CTL_ARCHIVE) $(CTL_LIBS)

$(DETECT_T)/fuzz_pattern: ctl/pattern/lex.c ctl/pattern/parse.c ctl/lib/encoding.c
$(DETECT_T)/fuzz_table: selftests/detect/heap.c $(ENGINE_SOURCES)
$(DETECT_T)/fuzz_trace: $(addprefix ctl/trace/,read.c rerun.c rerun_order.c space.c view.c) \
	ctl/judge/labels.c $(ORDER_SOURCES)

# What is not under test comes from the archive, without instrumentation.
$(DETECT_FUZZERS): $(DETECT_T)/%: selftests/detect/%.c $(DETECT_HEADERS) $(CTL_ARCHIVE)
	@mkdir -p $(@D)
	clang $(COMMON_FLAGS) $(CTL_CFLAGS) -O1 -g -fsanitize=fuzzer,address,undefined \
		-o $@ $(filter %.c,$^) $(CTL_ARCHIVE) $(CTL_LIBS)

$(DETECT_T)/debuggee: selftests/detect/debuggee.c
	@mkdir -p $(@D)
	$(CC) $(COMMON_FLAGS) -O0 -g -pthread -o $@ $<

$(DETECT_T)/refusals: selftests/detect/refusals.c $(DETECT_HEADERS) $(CTL_ARCHIVE)
	@mkdir -p $(@D)
	$(CC) $(CFLAGS) $(CTL_CFLAGS) -Iselftests/lib -o $@ $< $(CTL_ARCHIVE) $(CTL_LIBS)

PROGRAMS += $(DETECT_T)/debuggee
HOST_TESTS += $(addprefix $(DETECT_T)/,property groups log)
GUEST_TESTS += $(DETECT_T)/refusals
FUZZERS += $(DETECT_FUZZERS)

HOST_TESTS += selftests/detect/cli.sh
GUEST_TESTS += $(addprefix selftests/detect/,patterns.sh stop.sh trace.sh)
