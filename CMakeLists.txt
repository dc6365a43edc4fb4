cmake_minimum_required(VERSION 3.20)
project(rcp_plugin LANGUAGES CXX)

option(RCP_WARNINGS_AS_ERRORS "Fail on compiler warnings" OFF)
set(RCP_SANITIZE "" CACHE STRING "Sanitizers to build with, such as address,undefined")

set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_CXX_FLAGS_RELEASE "-O2 -ftree-vectorize -DNDEBUG")

find_package(Python 3.11 REQUIRED COMPONENTS Interpreter Development.Module)
find_package(nanobind CONFIG REQUIRED)
find_package(Threads REQUIRED)

set(core ${CMAKE_CURRENT_SOURCE_DIR}/rcp_plugin/core)

add_library(rcp_options INTERFACE)
target_include_directories(rcp_options INTERFACE ${core})
target_include_directories(rcp_options SYSTEM INTERFACE ${NB_DIR}/include ${Python_INCLUDE_DIRS})
target_compile_options(rcp_options INTERFACE -Wall -Wextra -Wshadow -fno-math-errno
  $<$<BOOL:${RCP_WARNINGS_AS_ERRORS}>:-Werror>)
# Complex products need no repair of infinities, and no complex number is ever a divisor.
include(CheckCXXCompilerFlag)
check_cxx_compiler_flag(-fcx-limited-range HAS_LIMITED_RANGE)
if(HAS_LIMITED_RANGE)
  target_compile_options(rcp_options INTERFACE -fcx-limited-range)
endif()
if(RCP_SANITIZE)
  target_compile_options(rcp_options INTERFACE
    -O1 -g1 -fno-omit-frame-pointer -fno-sanitize-recover=all -fsanitize=${RCP_SANITIZE})
  target_link_options(rcp_options INTERFACE -fsanitize=${RCP_SANITIZE})
endif()

nanobind_add_module(_core NOMINSIZE NOSTRIP NB_SUPPRESS_WARNINGS
  ${core}/bindings/module.cpp
  ${core}/bindings/symbolic.cpp
  ${core}/dissection/aggregation.cpp
  ${core}/dissection/components.cpp
  ${core}/dissection/contraction.cpp
  ${core}/dissection/level_sets.cpp
  ${core}/dissection/multilevel.cpp
  ${core}/dissection/nested_dissection.cpp
  ${core}/dissection/refinement.cpp
  ${core}/dissection/similar_rows.cpp
  ${core}/multifrontal/storage.cpp
  ${core}/runtime/interrupt.cpp
  ${core}/runtime/memory.cpp
  ${core}/runtime/recycler.cpp
  ${core}/runtime/system.cpp
  ${core}/runtime/team.cpp
  ${core}/scaling/assignment.cpp
  ${core}/scaling/matching.cpp
  ${core}/scaling/pairing.cpp
  ${core}/simd/dispatch.cpp
  ${core}/sparse/pattern.cpp
  ${core}/symbolic/assembly_tree.cpp
  ${core}/symbolic/column_counts.cpp
  ${core}/symbolic/delays.cpp
  ${core}/symbolic/elimination_tree.cpp
  ${core}/symbolic/minimum_degree.cpp
  ${core}/symbolic/partition.cpp
  ${core}/symbolic/supernodes.cpp
  ${core}/text/entries.cpp)
target_link_libraries(_core PRIVATE rcp_options Threads::Threads)

# Compiles one more copy of a source file into the module, with the given flags.
function(add_variant name source)
  add_library(${name} OBJECT ${core}/${source})
  target_link_libraries(${name} PRIVATE rcp_options)
  target_compile_options(${name} PRIVATE ${ARGN})
  target_link_libraries(_core PRIVATE ${name})
endfunction()

foreach(field Real Complex)
  add_variant(bindings_${field} bindings/field.cpp -DRCP_FIELD=${field}Number)
  target_link_libraries(bindings_${field} PRIVATE nanobind-static)
endforeach()

# The kernels are vectorized by hand.
function(add_kernels instruction_set)
  add_variant(kernels_${instruction_set} simd/kernels.cpp -DRCP_INSTRUCTION_SET=${instruction_set}
    -fno-tree-vectorize -ffp-contract=fast ${ARGN})
endfunction()

add_kernels(baseline)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64|amd64")
  add_kernels(avx2 -mavx2 -mfma)
  add_kernels(avx512 -mavx512f -mavx512dq -mavx512vl -mavx512bw -mfma)
  target_compile_definitions(_core PRIVATE RCP_X86_KERNELS)
endif()

install(TARGETS _core LIBRARY DESTINATION rcp_plugin)
install(DIRECTORY datasets/ DESTINATION rcp_plugin/testing/selections
  FILES_MATCHING PATTERN "*.toml" PATTERN cache EXCLUDE)

add_subdirectory(rcp_plugin/ipopt)
add_subdirectory(rcp_plugin/petsc)
