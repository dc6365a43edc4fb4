// All that the core asks of the operating system and the processor. No other file of the core
// includes a system's headers.
#pragma once

#include <cstddef>

namespace rcp {

// Of one core, kept within the range for which the kernels are tuned.
std::size_t level_two_cache_bytes();

// Whether both the processor and the system support the kernels of that name.
bool can_run_avx2();
bool can_run_avx512();

// A hint, which only Linux takes.
void prefer_huge_pages(void* memory, std::size_t bytes);

// Tells the processor that this thread is spinning.
void relax_processor();

// The shortest sleep that the system offers, or 50 microseconds if that is longer.
void nap();

// Has each forked child call `reset` first. Windows has no forks.
void in_forked_children(void (*reset)());

}  // namespace rcp
