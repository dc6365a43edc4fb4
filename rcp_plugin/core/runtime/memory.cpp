#include "runtime/memory.hpp"

#include <sys/mman.h>

#include <cstdint>

namespace rcp {
namespace {

constexpr std::size_t kHugePage = std::size_t{2} << 20;

std::string in_bytes(std::size_t bytes) { return std::to_string(bytes) + " bytes"; }

}  // namespace

Block::Block(std::size_t bytes) : bytes_(bytes) {
  // Huge pages make first touches several times cheaper, and row-wise access far kinder to the TLB.
  const bool huge = bytes >= 2 * kHugePage;
  const std::size_t alignment = huge ? kHugePage : kCacheLine;
  memory_.reset(std::malloc(bytes + alignment));
  if (!memory_) throw OutOfMemory("the system refused to allocate " + in_bytes(bytes));
  const auto address = reinterpret_cast<std::uintptr_t>(memory_.get());
  aligned_ = static_cast<char*>(memory_.get()) + (alignment - address % alignment) % alignment;
#ifdef MADV_HUGEPAGE
  if (huge) madvise(aligned_, bytes, MADV_HUGEPAGE);
#endif
}

Block Budget::allocate(std::size_t bytes) {
  const std::size_t total = used_ += bytes;
  if (total > limit_) {
    throw OutOfMemory("the factors and their work space grew to " + in_bytes(total) + ", of " +
                      in_bytes(limit_) + " allowed them");
  }
  return Block(bytes);
}

}  // namespace rcp
