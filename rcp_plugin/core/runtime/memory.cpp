#include "runtime/memory.hpp"

#include <cstdint>
#include <cstdlib>
#include <cstring>
#include <utility>

namespace rcp {
namespace {

constexpr std::size_t kHugePage = std::size_t{2} << 20, kPage = 4096;
// Less than this is not worth pages of its own, nor a charge on the whole process.
constexpr std::size_t kLarge = 1 << 15;
constexpr std::size_t kLargestRequest = std::size_t{1} << 59;

// Lies just before the memory, so that any thread can free that at any time.
struct alignas(16) Header {
  std::shared_ptr<Budget> budget;
  std::size_t bytes;
  std::uint32_t offset;  // of the memory, from the start of what was taken
  std::uint8_t alignment_bits;
  std::uint8_t weight_in_heap;  // see Budget::enter_heap()
  bool is_mapped;

  std::size_t alignment() const { return std::size_t{1} << alignment_bits; }
  std::size_t taken() const { return bytes + sizeof(Header) + alignment() - alignof(Header); }
  // Of the gap before a huge page, only the header's page is ever touched.
  Offset charged() const { return bytes + (bytes < kLarge ? taken() - bytes : 2 * kPage); }
};

Header& header_of(void* memory) { return static_cast<Header*>(memory)[-1]; }

void settle(Header& header) {
  if (!header.budget) return;
  if (header.weight_in_heap)
    header.budget->leave_heap(header.bytes * std::exchange(header.weight_in_heap, 0));
  if (!header.is_mapped) header.budget->note_freed_to_heap(header.bytes);
  header.budget->refund(header.charged());
}

[[noreturn]] void refuse(std::size_t bytes) {
  throw OutOfMemory("the system refused to allocate " + std::to_string(bytes) + " bytes");
}

}  // namespace

void* allocate(std::size_t bytes, std::size_t alignment) {
  if (bytes > kLargestRequest) refuse(bytes);
  alignment = std::max(alignment, alignof(Header));
  Header header{nullptr, bytes, 0, static_cast<std::uint8_t>(__builtin_ctzll(alignment)), 0, false};
  Budget* const chosen = Budget::chosen();
  if (chosen || bytes >= kLarge) {
    Budget& budget = Budget::current();
    const Offset peak = budget.peak();
    budget.charge(header.charged());
    header.budget = budget.shared_from_this();
    // Gaps in the heap cannot hold so much, and would add to the peak. A loop reaches no new peak,
    // so it keeps its pages.
    if (bytes >= 2 * kHugePage && budget.peak() > peak) return_free_heap_pages();
  }
  // The heap is quicker, but what it keeps of freed memory would be resident beyond the limit.
  if (chosen && bytes >= kLarge) {
    header.weight_in_heap = static_cast<std::uint8_t>(chosen->enter_heap(bytes));
    header.is_mapped = header.weight_in_heap == 0;
    chosen->trim_heap();
  }
  void* const start = header.is_mapped ? map_pages(header.taken()) : std::malloc(header.taken());
  if (!start) settle(header), refuse(bytes);
  const auto address = reinterpret_cast<std::uintptr_t>(start);
  header.offset = static_cast<std::uint32_t>(
      ((address + sizeof(Header) + alignment - 1) & ~(alignment - 1)) - address);
  void* const memory = static_cast<char*>(start) + header.offset;
  new (&header_of(memory)) Header(std::move(header));
  return memory;
}

void* allocate_zeros(std::size_t bytes) {
  void* const memory = allocate(bytes, 1);
  return header_of(memory).is_mapped ? memory : std::memset(memory, 0, bytes);
}

std::size_t allocated_bytes(void* memory) { return header_of(memory).bytes; }

void deallocate(void* memory) noexcept {
  if (!memory) return;
  Header header = std::move(header_of(memory));
  header_of(memory).~Header();
  void* const start = static_cast<char*>(memory) - header.offset;
  header.is_mapped ? unmap_pages(start, header.taken()) : std::free(start);
  settle(header);
}

Block::Block(std::size_t bytes) : bytes_(bytes) {
  // Huge pages make first touches several times cheaper, and row-wise access far kinder to the TLB.
  const bool huge = bytes >= 2 * kHugePage;
  memory_.reset(allocate(bytes, huge ? kHugePage : kCacheLine));
  if (huge) prefer_huge_pages(memory_.get(), bytes);
}

void Block::move_to(Budget& budget) {
  Header& header = header_of(memory_.get());
  if (header.budget.get() == &budget) return;
  budget.charge(header.charged());
  settle(header);
  header.budget = budget.shared_from_this();
}

}  // namespace rcp
