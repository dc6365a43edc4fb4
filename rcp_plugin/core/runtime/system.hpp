// All that the C++ asks of the operating system and the processor. Only system.cpp, and the loader
// for PETSc, which Windows lacks, include a system's headers.
#pragma once

#include <bitset>
#include <cstddef>
#include <string>

// Marks a function that other programs look up in this library.
#if defined(_WIN32)
#define RCP_EXPORT extern "C" __declspec(dllexport)
#else
#define RCP_EXPORT extern "C" __attribute__((visibility("default")))
#endif

namespace rcp {

// Of one core, kept within the range for which the kernels are tuned.
std::size_t level_two_cache_bytes();

// Whether both the processor and the system support the kernels of that name.
bool can_run_avx2();
bool can_run_avx512();

// Zeros in pages of their own, which go back to the system at once when unmapped; or null.
void* map_pages(std::size_t bytes);
void unmap_pages(void* memory, std::size_t bytes);

// Only the GNU C library needs this.
void return_free_heap_pages();

// A hint, which only Linux takes.
void prefer_huge_pages(void* memory, std::size_t bytes);

// Tells the processor that this thread is spinning.
void relax_processor();

// The processor time that this thread has used. Windows counts it too coarsely, so there it is the
// time of day.
double thread_seconds();

// Only on Linux does a new thread inherit its processors; elsewhere these sets are empty.
using CpuSet = std::bitset<1024>;
CpuSet cpus_of_this_thread();
// Moves this thread, if the system allows that.
void run_on(const CpuSet& cpus);

// Has each forked child call `reset` first. Windows has no forks.
void in_forked_children(void (*reset)());

// The rest serves the libraries that start Python inside another program. On Windows, text is
// UTF-8.

// Empty if it is not set.
std::string environment_variable(const std::string& name);

// Makes its symbols visible to all. Throws the system's reason if it fails.
void load_library(const std::string& path);

// In a library that the system has opened, or with null in any that is loaded. Null if absent.
void* find_symbol(void* library, const char* name);

// From now on, closing the library that holds this code does not unload it.
void stay_loaded();

bool ctrl_c_has_a_handler();

// On Windows and macOS, a Python that starts takes the running program for its executable, whatever
// its program name is. This makes it take `path`.
void name_python_executable(const std::string& path);

}  // namespace rcp
