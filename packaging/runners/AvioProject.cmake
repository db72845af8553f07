# SPDX-License-Identifier: GPL-2.0
# For a project that knows nothing of avio: cmake -DCMAKE_PROJECT_INCLUDE=THIS-FILE
find_package(Avio REQUIRED CONFIG PATHS "${CMAKE_CURRENT_LIST_DIR}" NO_DEFAULT_PATH)
avio_tests()
