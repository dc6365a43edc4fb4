// The steps of a factorization that is divided into parts. An array of columns has one in each row.
#pragma once

#include "bindings/common.hpp"
#include "factor/solve.hpp"
#include "multifrontal/factorize.hpp"
#include "multifrontal/lone_front.hpp"

namespace rcp::python {

template <class Columns>
Index width_of(const Columns& columns) {
  return static_cast<Index>(columns.shape(0));
}

template <class Columns>
Index height_of(const Columns& columns) {
  return static_cast<Index>(columns.shape(1));
}

template <class T>
nb::tuple with_remainder(Factor<T> factor, const Remainder<T>& remainder) {
  const NewArray<T> delayed(remainder.delayed, remainder.size), noise(kNoiseRows, remainder.size);
  std::copy(remainder.delayed_columns.begin(), remainder.delayed_columns.end(), delayed.data);
  std::copy(remainder.noise.begin(), remainder.noise.end(), noise.data);
  return nb::make_tuple(std::move(factor), delayed.object, noise.object);
}

template <class T>
nb::tuple factorize_subtrees(const SparseMatrix<T>& matrix, const PivotSettings& settings,
                             int threads, const AssemblyTree& tree,
                             const std::vector<MatrixInOut<T>>& schur) {
  Remainder<T> remainder;
  Index left = schur.empty() ? 0 : tree.fronts.size.back();
  for (const MatrixInOut<T>& block : schur) {
    require(height_of(block) == left, "a block of the Schur complement has the wrong height");
    remainder.schur.push_back({block.data(), width_of(block)});
    left -= width_of(block);
  }
  require(left == 0, "the blocks do not make up the Schur complement");
  const Vector<double> ones(matrix.size(), 1);
  Factor<T> factor = with_team(threads, [&](Team& team) {
    return factorize_sparse<T>(tree, matrix, ones.data(), settings, team, nullptr,
                               schur.empty() ? nullptr : &remainder);
  });
  return with_remainder(std::move(factor), remainder);
}

template <class T>
nb::tuple factorize_front(const MatrixIn<T>& columns, const MatrixIn<T>& noise,
                          const PivotSettings& settings, int threads) {
  const Index size = height_of(columns), candidates = width_of(columns);
  require(0 < candidates && candidates <= size, "the front has an impossible shape");
  require(width_of(noise) == kNoiseRows && height_of(noise) == size, "the noise does not fit");
  Remainder<T> remainder;
  Factor<T> factor = with_team(threads, [&](Team& team) {
    return factorize_lone_front(Columns<const T>::rectangle(columns.data(), size), candidates,
                                noise.data(), settings, team, remainder);
  });
  return with_remainder(std::move(factor), remainder);
}

template <class T>
nb::object last_rows_of_front(const Factor<T>& factor, Index count) {
  require(factor.nodes.size() == 1 && 0 <= count && count <= factor.size - factor.eliminated,
          "these are not rows below a lone front's pivots");
  const Supernode<T>& node = factor.nodes[0];
  const NewArray<T> l(node.pivots, count);
  for (Index j = 0; j < node.pivots; ++j) {
    std::copy_n(node.l.column(j) + node.size - count, count, l.data + Offset{j} * count);
  }
  return l.object;
}

// Keeps its packed copies from one block to the next.
template <class T>
struct BlockUpdater {
  void subtract(const MatrixInOut<T>& l, const MatrixInOut<T>& d, bool hermitian,
                const MatrixInOut<T>& target, int threads) {
    const Index pivots = width_of(l), rows = height_of(target);
    require(width_of(d) == 2 && height_of(d) == pivots && width_of(target) <= rows &&
                rows <= height_of(l),
            "the update does not fit its target");
    with_team(threads, [&](Team& team) {
      update.apply({Columns<T>::rectangle(l.data(), height_of(l)),
                    {d.data(), d.data() + pivots},
                    hermitian,
                    0,
                    pivots,
                    Columns<T>::rectangle(target.data(), rows),
                    height_of(l) - rows,
                    0,
                    width_of(target),
                    rows,
                    false,
                    nullptr,
                    nullptr},
                   team.leader());
    });
  }

  SchurUpdate<T> update;
};

template <class T>
void extend_add(const MatrixInOut<T>& columns, const VectorIn<Index>& rows,
                const MatrixInOut<T>& target) {
  const auto size = static_cast<Index>(rows.size());
  const Index width = width_of(columns), height = height_of(columns);
  require(0 < width && width <= size && size <= height && rows(0) >= 0 &&
              rows(width - 1) < width_of(target) && rows(size - 1) < height_of(target),
          "the columns do not fit their target");
  without_gil([&] {
    kernels<T>().extend_add(Columns<T>::rectangle(columns.data() + height - size, height), size, 0,
                            width, rows.data(), 0,
                            Columns<T>::rectangle(target.data(), height_of(target)));
  });
}

template <class T>
void substitute_half(const Factor<T>& factor, const MatrixInOut<T>& x, bool backward, int threads,
                     const std::optional<MatrixIn<T>>& middle) {
  require(Index(x.shape(0)) == factor.size, "x has the wrong number of rows");
  require(!middle || (width_of(*middle) == 2 && height_of(*middle) == factor.size),
          "the middle factor has the wrong size");
  const BlockDiagonal<const T> blocks{
      middle ? middle->data() : factor.inverse_diagonal.data(),
      middle ? middle->data() + factor.size : factor.inverse_below.data()};
  with_team(threads, [&](Team& team) {
    Solver<T>(factor, nullptr, blocks, team)
        .substitute_half(x.data(), static_cast<Index>(x.shape(1)), backward);
  });
}

template <class T>
void bind_parts(nb::module_& module, const std::string& suffix) {
  module.def("factorize_subtrees", &factorize_subtrees<T>, "matrix"_a, "settings"_a, "threads"_a,
             "tree"_a, "schur"_a.noconvert());
  module.def("factorize_front", &factorize_front<T>, "columns"_a.noconvert(), "noise"_a.noconvert(),
             "settings"_a, "threads"_a);
  module.def("last_rows_of_front", &last_rows_of_front<T>);
  module.def("extend_add", &extend_add<T>, "columns"_a.noconvert(), "rows"_a,
             "target"_a.noconvert());
  module.def("substitute_half", &substitute_half<T>, "factor"_a, "x"_a.noconvert(), "backward"_a,
             "threads"_a, "middle"_a.none());
  nb::class_<BlockUpdater<T>>(module, ("BlockUpdater" + suffix).c_str())
      .def(nb::init<>())
      .def("subtract", &BlockUpdater<T>::subtract, "l"_a.noconvert(), "d"_a.noconvert(),
           "hermitian"_a, "target"_a.noconvert(), "threads"_a);
}

}  // namespace rcp::python
