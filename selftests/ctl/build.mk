# SPDX-License-Identifier: GPL-2.0
CTL_T := $(B)/selftests/ctl
# The tests read file names, lines and stacks, so these ignore the user's optimisation flags.
CTL_T_FLAGS := $(COMMON_FLAGS) -D_GNU_SOURCE -g -pthread

shapes_O0 := -O0
shapes_O2 := -O2 -fomit-frame-pointer
shapes_nopie := -O2 -no-pie -gdwarf-4
shapes_static := -O2 -static -Wl,--no-warnings
CTL_SHAPES := $(addprefix $(CTL_T)/shapes-,O0 O2 nopie static)

$(CTL_SHAPES): $(CTL_T)/shapes-%: selftests/ctl/shapes.c selftests/ctl/victim.h
	@mkdir -p $(@D)
	$(CC) $(CTL_T_FLAGS) $(shapes_$*) -o $@ $<

$(CTL_T)/shapes-stripped: $(CTL_T)/shapes-O2
	strip -o $@ $<

$(CTL_T)/shapes-symtab: $(CTL_T)/shapes-O2
	strip --strip-debug -o $@ $<

# In a folder of its own, where the other copies cannot find the debug file.
$(CTL_T)/split/shapes: $(CTL_T)/shapes-O2
	@mkdir -p $(@D)
	objcopy --only-keep-debug --compress-debug-sections $< $@.debug
	objcopy --strip-all --add-gnu-debuglink=$@.debug $< $@

$(CTL_T)/classes-O0 $(CTL_T)/classes-O2: $(CTL_T)/classes-%: selftests/ctl/classes.cc selftests/ctl/victim.h
	@mkdir -p $(@D)
	$(CXX) $(CTL_T_FLAGS) -$* -o $@ $<

$(CTL_T)/plugin.so: selftests/ctl/plugin.c
	@mkdir -p $(@D)
	$(CC) $(CTL_T_FLAGS) -O2 -shared -fPIC -o $@ $<

$(CTL_T)/service: selftests/ctl/service.c selftests/lib/turns.h
	@mkdir -p $(@D)
	$(CC) $(CTL_T_FLAGS) -Iselftests/lib -O2 -o $@ $<

$(CTL_T)/idioms: selftests/ctl/idioms.c selftests/ctl/victim.h
	@mkdir -p $(@D)
	$(CC) $(CTL_T_FLAGS) -O2 -o $@ $<

# The same after an edit that moves lines, inside functions too, and with other flags.
$(CTL_T)/rebuilt/idioms: selftests/ctl/idioms.c selftests/ctl/victim.h
	@mkdir -p $(@D)
	sed '/const long before/a (void)0;' $< >$@.c
	$(CC) $(CTL_T_FLAGS) -Iselftests/ctl -O0 -o $@ $@.c

$(CTL_T)/units: selftests/ctl/units.c $(CTL_ARCHIVE)
	@mkdir -p $(@D)
	$(CC) $(CFLAGS) $(CTL_CFLAGS) -g -Iselftests/lib -o $@ $^ $(CTL_LIBS)

# What reads, judges and renders files. It is instrumented once, for all of the fuzzers.
CTL_READER := $(wildcard ctl/lib/*.c ctl/report/*.c) \
	$(addprefix ctl/judge/,fold.c labels.c merge.c profile.c profile_json.c rank.c score.c score_facts.c score_order.c \
		score_shape.c suppress.c)
CTL_FUZZ_OBJECTS := $(CTL_READER:ctl/%.c=$(CTL_T)/fuzz/%.o)
CTL_FUZZERS := $(addprefix $(CTL_T)/fuzz_,report profile suppressions)
CTL_FUZZ_CC = clang $(COMMON_FLAGS) $(CTL_CFLAGS) -O1 -g -fsanitize=fuzzer,address,undefined

$(CTL_FUZZ_OBJECTS): $(CTL_T)/fuzz/%.o: ctl/%.c
	@mkdir -p $(@D)
	$(CTL_FUZZ_CC) -MMD -MP -c -o $@ $<

$(CTL_FUZZERS): $(CTL_T)/%: selftests/ctl/%.c selftests/ctl/fuzz.h $(CTL_FUZZ_OBJECTS)
	$(CTL_FUZZ_CC) -o $@ $(filter %.c %.o,$^) $(CTL_LIBS)

$(CTL_T)/fuzz/report/render_html.o: $(wildcard ctl/report/page.*)
-include $(CTL_FUZZ_OBJECTS:.o=.d)

PROGRAMS += $(CTL_SHAPES) $(addprefix $(CTL_T)/,shapes-stripped shapes-symtab split/shapes \
	classes-O0 classes-O2 plugin.so service idioms rebuilt/idioms)
HOST_TESTS += $(CTL_T)/units
FUZZERS += $(CTL_FUZZERS)

HOST_TESTS += $(addprefix selftests/ctl/,cli.sh reports.sh)
GUEST_TESTS += $(addprefix selftests/ctl/,attach.sh run.sh services.sh symbols.sh train.sh version.sh)
