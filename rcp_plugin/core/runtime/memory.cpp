#include "runtime/memory.hpp"

#include <sys/mman.h>
#include <unistd.h>

#include <algorithm>
#include <cstdint>

namespace rcp {
namespace {

constexpr std::size_t kHugePage = std::size_t{2} << 20;

// Asked at load time: a function's static has a lock, which a fork can leave held.
#ifdef _SC_LEVEL2_CACHE_SIZE
const long kReportedCacheBytes = sysconf(_SC_LEVEL2_CACHE_SIZE);
#else
const long kReportedCacheBytes = 0;
#endif

}  // namespace

std::size_t level_two_cache_bytes() {
  return kReportedCacheBytes > 0 ? std::clamp(kReportedCacheBytes, 1L << 18, 1L << 21) : 1 << 19;
}

Block::Block(std::size_t bytes) : bytes_(bytes) {
  // Huge pages make first touches several times cheaper, and row-wise access far kinder to the TLB.
  const bool huge = bytes >= 2 * kHugePage;
  const std::size_t alignment = huge ? kHugePage : kCacheLine;
  memory_.reset(std::malloc(bytes + alignment));
  if (!memory_)
    throw OutOfMemory("the system refused to allocate " + std::to_string(bytes) + " bytes");
  const auto address = reinterpret_cast<std::uintptr_t>(memory_.get());
  aligned_ = static_cast<char*>(memory_.get()) + (alignment - address % alignment) % alignment;
#ifdef MADV_HUGEPAGE
  if (huge) madvise(aligned_, bytes, MADV_HUGEPAGE);
#endif
}

}  // namespace rcp
