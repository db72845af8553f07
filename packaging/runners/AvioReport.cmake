# SPDX-License-Identifier: GPL-2.0
# cmake -DSETTINGS=FILE -DSTEP=before|after -P AvioReport.cmake: ctest runs this around the tests.
# The report has the tests of that run. Older results and their schedules stay where they are.
cmake_minimum_required(VERSION 3.22...3.31)
include("${SETTINGS}")

set(stamp "${_avio_directory}/started")
if(STEP STREQUAL "before")
  file(TOUCH "${stamp}")
  return()
endif()

string(REGEX REPLACE "([][*?])" "[\\1]" pattern "${_avio_directory}")
file(GLOB all RELATIVE "${_avio_directory}" "${pattern}/results/*.json")
set(results "")
foreach(result IN LISTS all)
  if("${_avio_directory}/${result}" IS_NEWER_THAN "${stamp}")
    list(APPEND results "${result}")
  endif()
endforeach()
if(NOT results)
  return()
endif()

foreach(file report.json report.sarif report.html junit.xml report.txt)
  file(REMOVE "${_avio_directory}/${file}")
  execute_process(COMMAND "${_avio_avioctl}" merge --output ${file} ${results}
    WORKING_DIRECTORY "${_avio_directory}" ERROR_VARIABLE text RESULT_VARIABLE status)
  if(NOT EXISTS "${_avio_directory}/${file}")
    message(FATAL_ERROR "avioctl merge could not write ${file} (${status}):\n${text}")
  endif()
endforeach()
message("\n${text}avio: the reports are in ${_avio_directory}")
