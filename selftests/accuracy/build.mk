# SPDX-License-Identifier: GPL-2.0

.PHONY: accuracy
accuracy:
	rm -rf $(B)/accuracy
	scripts/avio-vm $(if $(KERNEL),--kernel $(KERNEL)) --timeout 7200 -- \
		selftests/accuracy/measure $(B)/accuracy $(ACCURACY)
	@selftests/accuracy/tally $(B)/accuracy

## make accuracy           findings in correct programs, and ranks of known bugs; ACCURACY= selects
