// Chooses among the compiled copies of simd/kernels.cpp.
#include <stdexcept>

#include "runtime/system.hpp"
#include "simd/kernels.hpp"
#include "simd/tile_kernels.hpp"

namespace rcp {

#define RCP_DECLARE_KERNELS(name)             \
  namespace name {                            \
  template <class T>                          \
  void fill(Kernels<T>& table);               \
  template <class N>                          \
  void fill(Kernels<DoubleDouble<N>>& table); \
  void fill(TileKernels& table);              \
  }
RCP_DECLARE_KERNELS(baseline)
RCP_DECLARE_KERNELS(avx2)
RCP_DECLARE_KERNELS(avx512)

namespace {

template <class T>
Kernels<T> table;

TileKernels tile_table;

template <class Table>
void fill_table(Table& kernels, [[maybe_unused]] const std::string& name) {
#ifdef RCP_X86_KERNELS
  if (name == "avx512") return avx512::fill(kernels);
  if (name == "avx2") return avx2::fill(kernels);
#endif
  baseline::fill(kernels);
}

}  // namespace

template <class T>
const Kernels<T>& kernels() {
  return table<T>;
}
template const Kernels<DoubleDouble<double>>& kernels();
template const Kernels<DoubleDouble<std::complex<double>>>& kernels();
template const Kernels<float>& kernels();
template const Kernels<double>& kernels();
template const Kernels<std::complex<float>>& kernels();
template const Kernels<std::complex<double>>& kernels();

const TileKernels& tile_kernels() { return tile_table; }

std::vector<std::string> instruction_sets() {
  std::vector<std::string> names;
#ifdef RCP_X86_KERNELS
  if (can_run_avx512()) names.emplace_back("avx512");
  if (can_run_avx2()) names.emplace_back("avx2");
#endif
  names.emplace_back("baseline");
  return names;
}

void use_instruction_set(const std::string& name) {
  const std::vector<std::string> names = instruction_sets();
  if (std::find(names.begin(), names.end(), name) == names.end()) {
    throw std::invalid_argument("this CPU does not have the instruction set " + name);
  }
  fill_table(table<DoubleDouble<double>>, name);
  fill_table(table<DoubleDouble<std::complex<double>>>, name);
  fill_table(table<float>, name);
  fill_table(table<double>, name);
  fill_table(table<std::complex<float>>, name);
  fill_table(table<std::complex<double>>, name);
  fill_table(tile_table, name);
}

}  // namespace rcp
