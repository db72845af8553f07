# SPDX-License-Identifier: GPL-2.0
# For .github/workflows/avio.yml in a CMake project that calls avio_tests(). It runs the tests under
# avio, and shows the findings as code scanning alerts. Set the variable AVIO_REPOSITORY to the
# OWNER/NAME of a repository that holds avio's source.
name: avio

on:
  push:
  pull_request:

permissions:
  contents: read
  security-events: write

jobs:
  avio:
    runs-on: ubuntu-latest
    container: debian:12
    timeout-minutes: 60
    steps:
      - name: Install git and CMake
        run: apt-get update && apt-get install -y --no-install-recommends ca-certificates cmake git

      - uses: actions/checkout@v4

      - uses: actions/checkout@v4
        with:
          repository: ${{ vars.AVIO_REPOSITORY }}
          path: .avio

      - name: Install avio
        working-directory: .avio
        run: |
          scripts/setup
          make -j"$(nproc)" install-tool
          avioctl run --vm -- true

      - name: Build
        run: |
          cmake -B build -DCMAKE_BUILD_TYPE=RelWithDebInfo
          cmake --build build -j"$(nproc)"

      - name: Test
        run: ctest --test-dir build --output-on-failure

      # From the top of the checkout, so that the paths in it are the repository's.
      - name: Merge the results
        id: merge
        if: ${{ !cancelled() && hashFiles('build/avio/results/*.json') != '' }}
        run: avioctl merge --output avio.sarif build/avio/results

      - name: Upload the findings
        if: ${{ !cancelled() && steps.merge.outcome == 'success' }}
        uses: github/codeql-action/upload-sarif@v4
        with:
          sarif_file: avio.sarif
          category: avio

      - name: Keep the reports and the failing schedules
        if: ${{ failure() }}
        uses: actions/upload-artifact@v4
        with:
          name: avio
          path: build/avio
