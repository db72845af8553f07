# SPDX-License-Identifier: GPL-2.0
# These two need large tools, which they install when first run.

.PHONY: check-sarif check-browser
check-sarif: $(B)/bin/avioctl
	@command -v npm >/dev/null || scripts/setup selftests/report/sarif-packages.txt
	@selftests/report/sarif.sh

check-browser: $(B)/bin/avioctl
	@command -v chromium >/dev/null || scripts/setup selftests/report/browser-packages.txt
	@selftests/report/browser.sh

## make check-sarif        validate SARIF output against its schema, which npm fetches
## make check-browser      test the HTML report in Chromium

HOST_TESTS += selftests/report/sarif_addresses.sh
