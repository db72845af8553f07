# SPDX-License-Identifier: GPL-2.0
# These three need tools of their own, which they install when first run.

.PHONY: check-sarif check-junit check-browser
check-sarif: $(B)/bin/avioctl
	@command -v npm >/dev/null || scripts/setup selftests/report/sarif-packages.txt
	@selftests/report/sarif.sh

check-junit: $(B)/bin/avioctl
	@command -v junitparser >/dev/null && command -v xmllint >/dev/null || \
		scripts/setup selftests/report/junit-packages.txt
	@selftests/report/junit.sh

check-browser: $(B)/bin/avioctl
	@command -v chromium >/dev/null || scripts/setup selftests/report/browser-packages.txt
	@selftests/report/browser.sh

## make check-sarif        validate SARIF output against its schema, which npm fetches
## make check-junit        read JUnit output with libxml2 and junitparser
## make check-browser      test the HTML report in Chromium

HOST_TESTS += $(addprefix selftests/report/,sarif_addresses.sh suite.sh)
GUEST_TESTS += selftests/report/searches.sh
