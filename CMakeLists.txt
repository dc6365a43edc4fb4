cmake_minimum_required(VERSION 3.20)
project(rcp_plugin LANGUAGES CXX)

option(RCP_WARNINGS_AS_ERRORS "Fail on compiler warnings" OFF)
set(RCP_SANITIZE "" CACHE STRING "Sanitizers to build with, such as address,undefined")

set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)

if(CMAKE_CXX_COMPILER_ID STREQUAL "MSVC")
  message(FATAL_ERROR "The kernels need the vector extensions of GCC or Clang, which cl.exe lacks. "
    "Add 'C++ Clang tools for Windows' to Visual Studio, and build with clang-cl.")
elseif(MSVC)
  # clang-cl takes GCC's options behind this prefix.
  set(gnu /clang:)
  add_compile_options(/bigobj /utf-8)
  add_compile_definitions(_CRT_SECURE_NO_WARNINGS)
  # The C++ library is linked in, so the wheel needs only the C runtime, which Python has too.
  set(CMAKE_MSVC_RUNTIME_LIBRARY MultiThreaded)
  add_link_options(/NODEFAULTLIB:libucrt.lib /DEFAULTLIB:ucrt.lib)
else()
  set(CMAKE_CXX_FLAGS_RELEASE "-O2 -ftree-vectorize -DNDEBUG")
endif()
# Only the kernels fuse products with sums, so all other code rounds alike on every processor.
add_compile_options(${gnu}-ffp-contract=off)

find_package(Python 3.11 REQUIRED
  COMPONENTS Interpreter Development.Module ${SKBUILD_SABI_COMPONENT})
find_package(nanobind CONFIG REQUIRED)
find_package(Threads REQUIRED)

set(core ${CMAKE_CURRENT_SOURCE_DIR}/rcp_plugin/core)

set(warnings ${gnu}-Wall -Wextra -Wshadow $<$<BOOL:${RCP_WARNINGS_AS_ERRORS}>:-Werror>)

add_library(rcp_options INTERFACE)
target_include_directories(rcp_options INTERFACE ${core})
target_include_directories(rcp_options SYSTEM INTERFACE ${NB_DIR}/include ${Python_INCLUDE_DIRS})
target_compile_options(rcp_options INTERFACE ${warnings} ${gnu}-fno-math-errno)
# Complex products need no repair of infinities, and no complex number is ever a divisor.
include(CheckCXXCompilerFlag)
check_cxx_compiler_flag(${gnu}-fcx-limited-range HAS_LIMITED_RANGE)
if(HAS_LIMITED_RANGE)
  target_compile_options(rcp_options INTERFACE ${gnu}-fcx-limited-range)
endif()
if(RCP_SANITIZE)
  target_compile_options(rcp_options INTERFACE
    -O1 -g1 -fno-omit-frame-pointer -fno-sanitize-recover=all -fsanitize=${RCP_SANITIZE})
  target_link_options(rcp_options INTERFACE -fsanitize=${RCP_SANITIZE})
  # In the unrolled loops these checks take minutes to compile, and the address sanitizer overlaps.
  set_source_files_properties(${core}/simd/kernels.cpp PROPERTIES
    COMPILE_OPTIONS -fno-sanitize=null,pointer-overflow,object-size,vptr,alignment)
endif()

# The libraries for Ipopt and PETSc use it too.
add_library(rcp_system STATIC ${core}/runtime/system.cpp)
target_include_directories(rcp_system PUBLIC ${core})
target_compile_options(rcp_system PRIVATE ${warnings})
target_link_libraries(rcp_system PUBLIC Threads::Threads ${CMAKE_DL_LIBS})

nanobind_add_module(_core STABLE_ABI NOMINSIZE NOSTRIP NB_SUPPRESS_WARNINGS
  ${core}/bindings/budget.cpp
  ${core}/bindings/compressed.cpp
  ${core}/bindings/derived.cpp
  ${core}/bindings/module.cpp
  ${core}/bindings/reload.cpp
  ${core}/bindings/replay.cpp
  ${core}/bindings/small.cpp
  ${core}/bindings/symbolic.cpp
  ${core}/bindings/threads.cpp
  ${core}/compress/factor.cpp
  ${core}/compress/tiles.cpp
  ${core}/dissection/aggregation.cpp
  ${core}/dissection/components.cpp
  ${core}/dissection/contraction.cpp
  ${core}/dissection/level_sets.cpp
  ${core}/dissection/multilevel.cpp
  ${core}/dissection/nested_dissection.cpp
  ${core}/dissection/refinement.cpp
  ${core}/dissection/similar_rows.cpp
  ${core}/multifrontal/storage.cpp
  ${core}/replay/elimination.cpp
  ${core}/replay/factor.cpp
  ${core}/replay/plan.cpp
  ${core}/runtime/budget.cpp
  ${core}/runtime/hand_over.cpp
  ${core}/runtime/interrupt.cpp
  ${core}/runtime/memory.cpp
  ${core}/runtime/recycler.cpp
  ${core}/runtime/simulation.cpp
  ${core}/runtime/team.cpp
  ${core}/runtime/trace.cpp
  ${core}/runtime/workers.cpp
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
target_link_libraries(_core PRIVATE rcp_options rcp_system)

# Compiles one more copy of a source file into the module, with the given flags.
function(add_variant name source)
  add_library(${name} OBJECT ${core}/${source})
  target_link_libraries(${name} PRIVATE rcp_options)
  target_compile_options(${name} PRIVATE ${ARGN})
  target_link_libraries(_core PRIVATE ${name})
endfunction()

# Its name depends on whether the stable ABI is in use, and on free threading.
get_target_property(nanobind_library _core LINK_LIBRARIES)
list(FILTER nanobind_library INCLUDE REGEX "^nanobind")
foreach(field Real Complex)
  add_variant(bindings_${field} bindings/field.cpp -DRCP_FIELD=${field}Number)
  target_link_libraries(bindings_${field} PRIVATE ${nanobind_library})
endforeach()

# The kernels are vectorized by hand.
function(add_kernels instruction_set)
  foreach(name kernels tile_kernels)
    add_variant(${name}_${instruction_set} simd/${name}.cpp -DRCP_INSTRUCTION_SET=${instruction_set}
      ${gnu}-fno-tree-vectorize ${gnu}-ffp-contract=fast ${ARGN})
  endforeach()
endfunction()

add_kernels(baseline)
# The compiler knows the target. CMAKE_SYSTEM_PROCESSOR names the host when a Mac builds for another.
include(CheckCXXSymbolExists)
check_cxx_symbol_exists(__x86_64__ cstddef TARGET_IS_X86_64)
if(TARGET_IS_X86_64)
  add_kernels(avx2 -mavx2 -mfma)
  add_kernels(avx512 -mavx512f -mavx512dq -mavx512vl -mavx512bw -mfma)
  target_compile_definitions(_core PRIVATE RCP_X86_KERNELS)
endif()

install(TARGETS _core LIBRARY DESTINATION rcp_plugin)
install(DIRECTORY datasets/ DESTINATION rcp_plugin/testing/selections
  FILES_MATCHING PATTERN "*.toml" PATTERN cache EXCLUDE)

add_subdirectory(rcp_plugin/ipopt)
add_subdirectory(rcp_plugin/petsc)
