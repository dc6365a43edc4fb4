// New values of a sparse matrix in one call and one pass: copied, checked and scaled.
#include <cstring>

#include "bindings/common.hpp"
#include "sparse/matrix.hpp"

namespace rcp::python {
namespace {

// By what factor the entries of a scale have moved against each other. They are powers of two,
// whose bits differ as their exponents do.
double movement(const double* scale, const double* origin, Index size) {
  std::int64_t least = INT64_MAX, most = INT64_MIN, now, before;
  for (Index i = 0; i < size; ++i) {
    std::memcpy(&now, scale + i, sizeof now), std::memcpy(&before, origin + i, sizeof before);
    least = std::min(least, now - before), most = std::max(most, now - before);
  }
  return size == 0 ? 1 : std::ldexp(1, static_cast<int>((most >> 52) - (least >> 52)));
}

// Returns the matrix, the scale that equilibration finds from `start`, and the movement of that
// since `origin`. Or None, for anything but valid rows that lie in the pattern and are finite and
// exactly symmetric.
template <class T, class Start>
nb::object reload(const SparseMatrix<T>& last, const VectorIn<T>& values,
                  const VectorIn<Start>& starts, const VectorIn<Index>& columns, Triangle triangle,
                  bool conjugate, const VectorIn<double>& start, const VectorIn<double>& origin,
                  int threads) {
  const Index size = last.size();
  if (Offset(starts.size()) != size + 1 || values.size() != columns.size()) return nb::none();
  const double *from = data_of(start, size), *first = data_of(origin, size);
  const NewArray<double> scale(size);
  double moved = 0;
  std::shared_ptr<SparseMatrix<T>> matrix = with_team(threads, [&](Team& team) {
    const Vector<Offset> wide(starts.data(), starts.data() + size + 1);
    const Graph rows{size, wide.data(), columns.data()};
    std::shared_ptr<SparseMatrix<T>> made;
    const GivenTriangle& given = last.pattern().given;
    if (!(columns.size() == given.columns.size() && given.is(rows, triangle)) &&
        inspect_rows(rows, columns.size()) != RowOrder::kCanonical)
      return made;
    ScaledMaxima maxima{from, Vector<double>(size)};
    made = std::make_shared<SparseMatrix<T>>(last.shared_pattern(), rows, values.data(), triangle,
                                             last.hermitian(), conjugate, team, &maxima);
    const InputCheck& check = made->check();
    if (!check.finite || check.outside.row >= 0 || check.asymmetry.size != 0) return made = nullptr;
    made->equilibrate_from(std::move(maxima), scale.data, team);
    moved = movement(scale.data, first, size);
    return made;
  });
  if (!matrix) return nb::none();
  return nb::make_tuple(matrix, scale.object, moved);
}

template <class T>
void bind_for(nb::module_& module) {
  const auto bind = [&](auto function) {
    module.def("reload", function, "last"_a, "values"_a.noconvert(), "starts"_a.noconvert(),
               "columns"_a, "triangle"_a, "conjugate"_a, "start"_a, "origin"_a, "threads"_a);
  };
  bind(&reload<T, Index>), bind(&reload<T, Offset>);
}

}  // namespace

void bind_reload(nb::module_& module) {
  bind_for<double>(module);
  bind_for<float>(module);
  bind_for<std::complex<double>>(module);
  bind_for<std::complex<float>>(module);
}

}  // namespace rcp::python
