// Compressed factors: their passes, their pivots and their stored form.
#include "bindings/common.hpp"
#include "compress/factor.hpp"
#include "factor/validate.hpp"

namespace rcp::python {
namespace {

template <class T>
nb::tuple solve(const CompressedFactor<T>& factor, const MatrixIn<T>& b,
                const VectorIn<double>& scale, int threads,
                const std::optional<MatrixIn<T>>& middle) {
  const Index size = factor.outline().size;
  require(Index(b.shape(0)) == size, "b has the wrong number of rows");
  require(!middle || Offset(middle->size()) == 2 * Offset{size},
          "the middle factor has the wrong size");
  const BlockDiagonal<const T> blocks{middle ? middle->data() : nullptr,
                                      middle ? middle->data() + size : nullptr};
  const double* factors = data_of(scale, size);
  const NewArray<T> x(size, b.shape(1));
  const bool finite = with_team(threads, [&](Team& team) {
    return factor.solve(b.data(), factors, blocks, x.data, static_cast<Index>(b.shape(1)), team);
  });
  return nb::make_tuple(x.object, finite);
}

// As export_supernodes(), with the words of the tiles for values.
template <class T>
nb::tuple supernodes(const CompressedFactor<T>& factor) {
  const auto& outline = factor.outline();
  Vector<Index> sizes, pivots, rows;
  const NewArray<Index> words(factor.words());
  std::uint32_t* next = reinterpret_cast<std::uint32_t*>(words.data);
  for (const auto& node : outline.nodes) {
    sizes.push_back(node.size), pivots.push_back(node.pivots);
    for (Index i = 0; i < node.size; ++i) rows.push_back(outline.true_row(node.rows[i]));
    const TiledBlock tiles = factor.tiles_of(node);
    next = std::copy_n(tiles.memory, tiles.checked_words(factor.words()), next);
  }
  return nb::make_tuple(to_numpy(sizes), to_numpy(pivots), to_numpy(outline.parent), to_numpy(rows),
                        words.object);
}

template <class T, class Narrow = Single<T>>
CompressedFactor<T> from_supernodes(const VectorIn<Index>& sizes, const VectorIn<Index>& pivots,
                                    const VectorIn<Index>& parent, const VectorIn<Index>& rows,
                                    const VectorIn<Index>& words,
                                    const VectorIn<Index>& permutation,
                                    const VectorIn<Narrow>& diagonal, const VectorIn<Narrow>& below,
                                    bool hermitian, int planned_threads, double tolerance) {
  const auto size = static_cast<Index>(permutation.size()),
             count = static_cast<Index>(sizes.size());
  const FactorArrays<Narrow> in{size,
                                count,
                                sizes.data(),
                                data_of(pivots, count),
                                data_of(parent, count),
                                rows.data(),
                                permutation.data(),
                                nullptr,
                                {data_of(diagonal, size), data_of(below, size)}};
  Offset entries = 0;
  for (Index s = 0; s < count; ++s)
    entries +=
        trapezoid_entries(std::clamp(in.sizes[s], 0, size), std::clamp(in.pivots[s], 0, size));
  validate_supernodes(in, rows.size(), entries);

  Factor<Narrow> factor;
  factor.size = size, factor.hermitian = hermitian, factor.planned_threads = planned_threads;
  factor.parent.assign(in.parent, in.parent + count);
  factor.storage = {std::make_shared<Block>(2 * sizeof(Narrow) * size +
                                            sizeof(Index) * (words.size() + rows.size()))};
  Narrow* const d = factor.storage[0]->template as<Narrow>();
  Index* next =
      reinterpret_cast<Index*>(std::copy_n(in.d.below, size, std::copy_n(in.d.diagonal, size, d)));
  Index* const end = std::copy_n(words.data(), words.size(), next);
  std::transform(in.rows, in.rows + rows.size(), end,
                 [&](Index row) { return in.permutation[row]; });
  Index *labels = end, first = 0;
  for (Index s = 0; s < count; labels += in.sizes[s], first += in.pivots[s++]) {
    factor.nodes.push_back({{reinterpret_cast<Narrow*>(next)},
                            labels,
                            in.sizes[s],
                            in.pivots[s],
                            {d + first, d + size + first}});
    const Offset used =
        CompressedFactor<T>::tiles_of(factor.nodes.back()).checked_words(end - next);
    require_stored(used >= 0, "the tiles are damaged");
    next += used;
  }
  require_stored(next == end, "the tiles do not add up");
  factor.finish();
  require_stored(factor.summary.zero == 0, "compressed factors have a zero pivot");
  return {std::move(factor), tolerance};
}

template <class T>
void bind_for(nb::module_& module, const std::string& suffix) {
  using F = CompressedFactor<T>;
  nb::class_<F, AnyCompressedFactor>(module, ("CompressedFactor" + suffix).c_str())
      .def_prop_ro("summary", &F::summary)
      .def_prop_ro("held_bytes", &F::held_bytes)
      .def("permutation", [](const F& f) { return to_numpy(f.outline().permutation); })
      .def("diagonal", [](const F& f) { return to_numpy(f.outline().diagonal); })
      .def("below", [](const F& f) { return to_numpy(f.outline().below); })
      .def("solve", &solve<T>, "b"_a.noconvert(), "scale"_a, "threads"_a, "middle"_a.none())
      .def("supernodes", &supernodes<T>)
      .def("expanded", [](const F& f) { return without_gil([&] { return f.expanded(); }); });
  module.def("compressed_from_supernodes", &from_supernodes<T>, "sizes"_a, "pivots"_a, "parent"_a,
             "rows"_a, "values"_a, "permutation"_a, "diagonal"_a.noconvert(), "below"_a,
             "hermitian"_a, "planned_threads"_a, "tolerance"_a);
}

}  // namespace

void bind_compressed(nb::module_& module) {
  nb::class_<AnyCompressedFactor>(module, "CompressedFactor");
  bind_for<double>(module, "Float64");
  bind_for<std::complex<double>>(module, "Complex128");
}

}  // namespace rcp::python
