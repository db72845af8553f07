# SPDX-License-Identifier: GPL-2.0
# Tests of the report formats that need large tools, which they install when first run.

.PHONY: check-sarif check-browser
check-sarif: $(B)/bin/avioctl
	@command -v npm >/dev/null || scripts/setup selftests/formats/sarif-packages.txt
	@selftests/formats/sarif.sh

check-browser: $(B)/bin/avioctl
	@command -v chromium >/dev/null || scripts/setup selftests/formats/browser-packages.txt
	@selftests/formats/browser.sh

## make check-sarif        validate SARIF output against its schema, which npm fetches
## make check-browser      test the HTML report in Chromium
