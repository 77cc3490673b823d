# The runtime: driftfit's integration of a compiled model, on the SUNDIALS that AMICI brings.
cmake_minimum_required(VERSION 3.24)
project(driftfit_runtime C CXX)

set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_SCAN_FOR_MODULES OFF)

find_package(Amici REQUIRED)
file(GLOB sources *.cpp)
add_library(driftfit_runtime SHARED ${sources})
# Two translation units: the standard headers are read twice only, and on two cores at once.
set_target_properties(driftfit_runtime PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 8)
set_target_properties(driftfit_runtime PROPERTIES SUFFIX ".so")
target_compile_options(driftfit_runtime PRIVATE -O2 -ftree-vectorize -fno-math-errno)
target_link_libraries(driftfit_runtime PRIVATE SUNDIALS::cvodes_static)
if(NOT APPLE)
  # Calls within the library then skip the dynamic linker's tables.
  target_compile_options(driftfit_runtime PRIVATE -fno-semantic-interposition)
  target_link_options(driftfit_runtime PRIVATE "-Wl,-Bsymbolic-functions")
endif()
