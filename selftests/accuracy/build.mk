# SPDX-License-Identifier: GPL-2.0
ACCURACY_T := $(B)/selftests/accuracy

$(ACCURACY_T)/avioctl: selftests/accuracy/keep.c $(B)/ctl/main.o $(CTL_ARCHIVE)
	@mkdir -p $(@D)
	$(CC) $(CFLAGS) $(CTL_CFLAGS) -Wl,--wrap=findings_add -o $@ $^ $(CTL_LIBS)

$(ACCURACY_T)/rejudge: selftests/accuracy/rejudge.c $(CTL_ARCHIVE)
	@mkdir -p $(@D)
	$(CC) $(CFLAGS) $(CTL_CFLAGS) -o $@ $^ $(CTL_LIBS)

PROGRAMS += $(ACCURACY_T)/avioctl $(ACCURACY_T)/rejudge

.PHONY: accuracy
accuracy:
	@scripts/setup selftests/accuracy/packages.txt
	rm -rf $(B)/accuracy
	scripts/avio-vm $(if $(KERNEL),--kernel $(KERNEL)) --memory 3072 --timeout 7200 -- \
		selftests/accuracy/measure $(B)/accuracy $(ACCURACY)
	@selftests/accuracy/tally $(B)/accuracy

## make accuracy           findings in correct programs, and ranks of known bugs; ACCURACY= selects
