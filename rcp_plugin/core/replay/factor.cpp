#include "replay/factor.hpp"

#include <complex>

namespace rcp {
namespace {

template <class T>
class ReplayedPass {
 public:
  ReplayedPass(const ReplayedFactor<T>& factor, T* x, Team& team)
      : factor_(factor),
        shapes_(factor.plan->shapes.data()),
        labels_(factor.plan->labels.data()),
        values_(factor.values),
        x_(x),
        thread_(team.leader()),
        in_fronts_(team) {
    in_fronts_.work_on(x, 1, 1);
  }

  // And the inverse of D, as each pivot's rows are finished.
  void forward() {
    for (const auto& [s, node] : factor_.fronts) {
      forward_to(s);
      in_fronts_.forward(node, thread_);
      for (Index j = 0; j < node.pivots; ++j) {
        if (node.d.below[j] == T{}) {
          divide(node.d.diagonal[j], node.rows[j]);
        } else {
          divide(node.d.diagonal[j], node.d.below[j], node.d.diagonal[j + 1], node.rows + j);
          ++j;
        }
      }
      skip(shapes_[next_++], 1);
    }
    forward_to(static_cast<Index>(factor_.plan->shapes.size()));
  }

  void backward() {
    for (auto front = factor_.fronts.rbegin(); front != factor_.fronts.rend(); ++front) {
      backward_to(front->first + 1);
      in_fronts_.backward(front->second, thread_);
      skip(shapes_[--next_], -1);
    }
    backward_to(0);
  }

 private:
  RCP_INLINE void skip(NodeShape shape, int direction) {
    if (shape.pivots > 0)
      labels_ += direction * shape.rows(), values_ += direction * shape.values();
  }

  RCP_INLINE void divide(T d, Index row) const {
    x_[row] = mirrored((d == T{} ? d : reciprocal(d)) * x_[row], factor_.hermitian);
  }

  RCP_INLINE void divide(T a, T b, T c, const Index* rows) const {
    T inverse[4];
    invert_two_by_two(a, b, c, factor_.hermitian, inverse);
    multiply_pair(inverse[0], inverse[2], inverse[3], factor_.hermitian, x_[rows[0]], x_[rows[1]]);
  }

  RCP_INLINE void forward_to(Index end) {
    for (; next_ < end; ++next_) {
      const Index below = shapes_[next_].below;
      if (shapes_[next_].pivots == 1) {
        subtract_column(values_ + 1, labels_ + 1, below, x_[labels_[0]], x_);
        divide(values_[0], labels_[0]);
        values_ += 1 + below, labels_ += 1 + below;
      } else {
        for (int k = 0; k < 2; ++k)
          subtract_column(values_ + 3 + k * below, labels_ + 2, below, x_[labels_[k]], x_);
        divide(values_[0], values_[1], values_[2], labels_);
        values_ += 3 + 2 * below, labels_ += 2 + below;
      }
    }
  }

  RCP_INLINE void backward_to(Index first) {
    while (next_ > first) {
      const Index below = shapes_[--next_].below;
      if (shapes_[next_].pivots == 1) {
        values_ -= 1 + below, labels_ -= 1 + below;
        subtract_dot(values_ + 1, labels_ + 1, below, x_[labels_[0]], x_);
      } else {
        values_ -= 3 + 2 * below, labels_ -= 2 + below;
        for (int k = 0; k < 2; ++k)
          subtract_dot(values_ + 3 + k * below, labels_ + 2, below, x_[labels_[k]], x_);
      }
    }
  }

  const ReplayedFactor<T>& factor_;
  const NodeShape* const shapes_;
  const Index* labels_;
  const T* values_;
  T* const x_;
  Index next_ = 0;
  TeamThread& thread_;
  Substitution<T> in_fronts_;
};

}  // namespace

template <class T>
bool ReplayedFactor<T>::solve(const T* b, const double* scale, T* x, Team& team) const {
  for (Index i = 0; i < size; ++i) x[i] = scaled<T>(b[i], scale[i], 1);
  ReplayedPass<T> pass(*this, x, team);
  pass.forward(), pass.backward();
  for (Index i = 0; i < size; ++i) x[i] = scaled<T>(mirrored(x[i], hermitian), scale[i], 1);
  return kernels<T>().all_finite(x, size);
}

template <class T>
Factor<T> ReplayedFactor<T>::expanded() const {
  Offset row_count = plan->labels.size(), value_count = 0;
  for (const auto& front : fronts) row_count += front.second.size;
  for (const NodeShape shape : plan->shapes) value_count += shape.pivots * (shape.rows() + 2);
  Factor<T> factor;
  factor.size = size, factor.hermitian = hermitian, factor.parent = plan->parent;
  factor.summary = summary, factor.storage = storage;
  const auto own = std::make_shared<Block>(sizeof(T) * value_count + sizeof(Index) * row_count);
  factor.storage.push_back(own);
  T* numbers = own->template as<T>();
  Index* rows = reinterpret_cast<Index*>(numbers + value_count);
  std::fill_n(numbers, value_count, T{});
  factor.nodes.reserve(plan->shapes.size());
  auto front = fronts.begin();
  for (Cursor at; at.node < static_cast<Index>(plan->shapes.size());) {
    const NodeShape shape = plan->shapes[at.node];
    if (front != fronts.end() && front->first == at.node) {
      Supernode<T>& node = factor.nodes.emplace_back(front++->second);
      const Index* labels = std::exchange(node.rows, rows);
      rows = std::copy_n(labels, node.size, rows);
    } else {
      const Index count = shape.rows(), pivots = shape.pivots;
      const Supernode<T> node{Columns<T>::packed(numbers + 2 * pivots, count),
                              rows,
                              count,
                              pivots,
                              {numbers, numbers + pivots}};
      for (Index j = 0; j < pivots; ++j) {
        node.d.diagonal[j] = values[at.value + shape.place(j, j)];
        node.l.column(j)[j] = 1;
        std::copy_n(values + at.value + shape.place(pivots, j), shape.below,
                    node.l.column(j) + pivots);
      }
      if (pivots == 2) node.d.below[0] = values[at.value + shape.place(1, 0)];
      rows = std::copy_n(plan->labels.data() + at.row, count, rows);
      numbers += pivots * (count + 2);
      factor.nodes.push_back(node);
    }
    shape.pivots > 0 ? at.pass(shape) : void(++at.node);
  }
  factor.finish();
  return factor;
}

template struct ReplayedFactor<float>;
template struct ReplayedFactor<double>;
template struct ReplayedFactor<std::complex<float>>;
template struct ReplayedFactor<std::complex<double>>;

}  // namespace rcp
