// Factorizations with a replayed bottom, and new values for a pattern.
#include "bindings/common.hpp"
#include "replay/factorize.hpp"

namespace rcp::python {
namespace {

template <class T>
nb::tuple solve(const ReplayedFactor<T>& factor, const MatrixIn<T>& b,
                const VectorIn<double>& scale, int threads) {
  require(Index(b.shape(0)) == factor.size && b.shape(1) == 1, "b is not one column");
  const double* factors = data_of(scale, factor.size);
  const NewArray<T> x(factor.size, 1);
  const bool finite =
      with_team(threads, [&](Team& team) { return factor.solve(b.data(), factors, x.data, team); });
  return nb::make_tuple(x.object, finite);
}

template <class T>
Offset held_bytes(const ReplayedFactor<T>& factor) {
  Offset bytes = sizeof(factor.fronts[0]) * factor.fronts.size();
  for (const std::shared_ptr<Block>& block : factor.storage) bytes += share_of(block);
  return bytes;
}

template <class T>
void bind_for(nb::module_& module, const std::string& suffix) {
  using F = ReplayedFactor<T>;
  nb::class_<F, AnyReplayedFactor>(module, ("ReplayedFactor" + suffix).c_str())
      .def_prop_ro("held_bytes", &held_bytes<T>)
      .def("solve", &solve<T>, "b"_a.noconvert(), "scale"_a, "threads"_a)
      .def("expanded", [](const F& f) { return without_gil([&] { return f.expanded(); }); });
  module.def("replay", [](const SparseMatrix<T>& a, const VectorIn<double>& scale,
                          const PivotSettings& settings, int threads, const AssemblyTree& tree) {
    require(tree.replay != nullptr, "the tree has no replayed nodes");
    const double* factors = data_of(scale, a.size());
    return with_team(threads, [&](Team& team) {
      return ReplayedFactorization<T>(tree, a, factors, settings, team).run();
    });
  });
}

}  // namespace

void bind_replay(nb::module_& module) {
  nb::class_<AnyReplayedFactor>(module, "ReplayedFactor")
      .def_ro("summary", &AnyReplayedFactor::summary);
  bind_for<double>(module, "Float64");
  bind_for<float>(module, "Float32");
  bind_for<std::complex<double>>(module, "Complex128");
  bind_for<std::complex<float>>(module, "Complex64");
}

}  // namespace rcp::python
