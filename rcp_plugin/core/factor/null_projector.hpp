// The orthogonal projector onto the null space of L D L^H, as factors with the pattern of L.
//
// The null vectors are the columns z of inv(L^H) at the zero pivots. Their Gram matrix is
// eliminated on the same tree, and never formed: each front holds the squared length of a vector,
// as a quadratic form M in the front's rows. A true pivot fixes its unknown at -l^H x. At a zero
// pivot the unknown is free, and l = M(:, j) / M(j, j) makes all later vectors orthogonal to its
// own. With those columns in L, and 1 / M(j, j) as the only entries of inv(D), a pass is the sum of
// z z^H / z^H z. That takes twice the arithmetic of the factorization, for any nullity.
#pragma once

#include "dense/update.hpp"
#include "factor/factor.hpp"
#include "runtime/memory.hpp"

namespace rcp {

template <class T>
class NullProjector {
 public:
  // The length of x is that of `units` times x, by the rows of the matrix. A pass with the result
  // must be given them as its scale.
  NullProjector(const Factor<T>& factor, const double* units, TeamThread& thread)
      : projector_(factor),
        units_(units),
        thread_(thread),
        forms_(factor.nodes.size()),
        row_in_parent_(factor.size) {}

  Factor<T> build() && {
    const auto count = static_cast<Index>(projector_.nodes.size());
    Vector<bool> is_reached(count);
    for (Index s = count; s-- > 0;) {
      const Index parent = projector_.parent[s];
      is_reached[s] = (parent >= 0 && is_reached[parent]) || has_zero_pivot(projector_.nodes[s]);
    }
    for (auto* values : {&projector_.inverse_diagonal, &projector_.inverse_below})
      std::fill(values->begin(), values->end(), T{});
    for (Index s = 0; s < count; ++s) {
      if (!is_reached[s]) continue;
      if (s % 64 == 0 || projector_.nodes[s].size > 128) thread_.check_interrupt();
      eliminate(projector_.nodes[s], form_of(s));
      if (const Index parent = projector_.parent[s]; parent >= 0 && is_reached[parent])
        pass_on(s, parent);
      forms_[s] = Block();
    }
    projector_.hermitian = true;
    return std::move(projector_);
  }

 private:
  static constexpr Index kPanel = 24;

  static bool is_zero_pivot(const Supernode<T>& node, Index j) {
    return node.d.diagonal[j] == T{} && node.d.below[j] == T{} &&
           (j == 0 || node.d.below[j - 1] == T{});
  }

  static bool has_zero_pivot(const Supernode<T>& node) {
    for (Index j = 0; j < node.pivots; ++j) {
      if (is_zero_pivot(node, j)) return true;
    }
    return false;
  }

  Columns<T> form_of(Index s) {
    const Index size = projector_.nodes[s].size;
    if (forms_[s].bytes() == 0) {
      const Offset entries = Columns<T>::packed_size(size, size);
      forms_[s] = Block(sizeof(T) * (entries + 1));
      std::fill_n(forms_[s].template as<T>(), entries, T{});
    }
    return Columns<T>::packed(forms_[s].template as<T>(), size);
  }

  // The other supernodes share their columns with the factorization.
  void copy_columns(Supernode<T>& node) {
    const auto copy =
        std::make_shared<Block>(sizeof(T) * Columns<T>::packed_size(node.size, node.pivots));
    const auto l = Columns<T>::packed(copy->template as<T>(), node.size);
    for (Index j = 0; j < node.pivots; ++j) {
      std::fill(l.column(j) + strip_start(j), l.column(j) + j, T{});
      std::copy(node.l.column(j) + j, node.l.column(j) + node.size, l.column(j) + j);
    }
    node.l = l;
    projector_.storage.push_back(copy);
  }

  // Each pivot takes l u^H + u l^H from the form, with u = M(:, j) - M(j, j) l / 2. That is the
  // update of a 2x2 pivot [[0, 1], [1, 0]] with the columns l and u.
  void eliminate(Supernode<T>& node, Columns<T> form) {
    if (has_zero_pivot(node)) copy_columns(node);
    T diagonal[2 * kPanel] = {}, below[2 * kPanel] = {}, weights[2 * kPanel];
    for (Index c = 0; c < kPanel; ++c) below[2 * c] = 1;
    const Index size = node.size, stride = strip_start(size + kStrip - 1);
    const auto pairs = Columns<T>::rectangle(pairs_.reserve(Offset{2 * kPanel} * stride), stride);
    for (Index first = 0; first < node.pivots; first += kPanel) {
      const Index end = std::min(node.pivots, first + kPanel);
      std::fill_n(pairs.data, Offset{2} * (end - first) * stride, T{});
      for (Index j = first, depth = 0; j < end; ++j, depth += 2) {
        T *m = form.column(j), *l = node.l.column(j);
        for (Index c = 0; c < depth; ++c) weights[c] = mirrored(pairs.column(c ^ 1)[j], true);
        if (depth > 0) kernels_.subtract_columns(pairs, 0, depth, weights, m, j, size);
        const double unit = units_[projector_.permutation[node.first + j]];
        const auto length =
            static_cast<Real<T>>(std::max<double>(std::real(m[j]), 0) + unit * unit);
        if (is_zero_pivot(node, j)) {
          projector_.inverse_diagonal[node.first + j] = 1 / length;
          for (Index i = j + 1; i < size; ++i) l[i] = m[i] / length;
        }
        for (Index i = j + 1; i < size; ++i) {
          pairs.column(depth)[i] = l[i];
          pairs.column(depth + 1)[i] = m[i] - l[i] * (length / 2);
        }
      }
      update_.apply({pairs,
                     {diagonal, below},
                     true,
                     0,
                     2 * (end - first),
                     form,
                     0,
                     end,
                     size,
                     size,
                     false,
                     nullptr,
                     nullptr},
                    thread_);
    }
  }

  void pass_on(Index s, Index parent) {
    const Supernode<T>&child = projector_.nodes[s], &node = projector_.nodes[parent];
    if (std::exchange(mapped_parent_, parent) != parent) {
      for (Index i = 0; i < node.size; ++i) row_in_parent_[projector_.true_row(node.rows[i])] = i;
    }
    rows_.resize(child.size);
    for (Index i = child.pivots; i < child.size; ++i)
      rows_[i] = row_in_parent_[projector_.true_row(child.rows[i])];
    const Columns<T> from = form_of(s), to = form_of(parent);
    for (Index j = child.pivots; j < child.size; ++j) {
      const T* column = from.column(j);
      T* target = to.column(rows_[j]);
      for (Index i = j; i < child.size; ++i) {
        if (rows_[i] >= rows_[j])
          target[rows_[i]] += column[i];
        else
          to.column(rows_[i])[rows_[j]] += mirrored(column[i], true);
      }
    }
  }

  const Kernels<T>& kernels_ = kernels<T>();
  Factor<T> projector_;
  const double* units_;
  TeamThread& thread_;
  Vector<Block> forms_;
  Vector<Index> row_in_parent_, rows_;
  Index mapped_parent_ = -1;
  Scratch<T> pairs_;
  SchurUpdate<T> update_;
};

}  // namespace rcp
