#include "runtime/memory.hpp"

#include <cstdint>

namespace rcp {
namespace {

constexpr std::size_t kHugePage = std::size_t{2} << 20;

}  // namespace

Block::Block(std::size_t bytes) : bytes_(bytes) {
  // Huge pages make first touches several times cheaper, and row-wise access far kinder to the TLB.
  const bool huge = bytes >= 2 * kHugePage;
  const std::size_t alignment = huge ? kHugePage : kCacheLine;
  memory_.reset(std::malloc(bytes + alignment));
  if (!memory_)
    throw OutOfMemory("the system refused to allocate " + std::to_string(bytes) + " bytes");
  const auto address = reinterpret_cast<std::uintptr_t>(memory_.get());
  aligned_ = static_cast<char*>(memory_.get()) + (alignment - address % alignment) % alignment;
  if (huge) prefer_huge_pages(aligned_, bytes);
}

}  // namespace rcp
