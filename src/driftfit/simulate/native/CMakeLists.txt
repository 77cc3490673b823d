# The runtime: all of AMICI and SUNDIALS in one shared library, which every compiled model uses.
cmake_minimum_required(VERSION 3.24)
project(driftfit_runtime C CXX)

set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_SCAN_FOR_MODULES OFF)

find_package(Amici REQUIRED)
add_library(driftfit_runtime SHARED runtime.cpp brief.cpp formulas.cpp paths.cpp roots.cpp)
# As one file, because each would spend seconds on AMICI's headers.
set_target_properties(driftfit_runtime PROPERTIES UNITY_BUILD ON)
set_target_properties(driftfit_runtime PROPERTIES SUFFIX ".so")
target_link_libraries(driftfit_runtime PRIVATE "$<LINK_LIBRARY:WHOLE_ARCHIVE,Upstream::amici>")
if(NOT APPLE)
  # Calls within the library then skip the dynamic linker's tables.
  target_link_options(driftfit_runtime PRIVATE "-Wl,-Bsymbolic-functions")
endif()
