// Checked solves in one call. Each returns None for whatever is unusual, and Python takes over.
#include "bindings/common.hpp"
#include "dense/factorize.hpp"
#include "factor/solve.hpp"
#include "multifrontal/factorize.hpp"
#include "replay/factor.hpp"
#include "small/tiny_dense.hpp"
#include "symbolic/column_counts.hpp"
#include "symbolic/minimum_degree.hpp"

namespace rcp::python {
namespace {

template <class T>
bool one_pass(const Factor<T>& factor, const T* b, const double* scale, T* x, Team& team) {
  const BlockDiagonal<const T> middle{factor.inverse_diagonal.data(), factor.inverse_below.data()};
  return Solver<T>(factor, scale, middle, team).solve(b, x, 1);
}

template <class T>
bool one_pass(const ReplayedFactor<T>& factor, const T* b, const double* scale, T* x, Team& team) {
  return factor.solve(b, scale, x, team);
}

// `residual(blocks)` is that of the caller's matrix, which may differ from `matrix` by rounding.
template <class T, class Factors, class Matrix, class Residual>
bool solve_in_one_step(const Factors& factor, const Matrix& matrix, const double* scale,
                       Residual residual, const T* b, T* x, Team& team) {
  struct System {
    const Factors& factor;
    const Matrix& matrix;
    const double* factors;
    Residual residual;
    Team& team;

    Index size() const { return matrix.size(); }
    const double* scale() const { return factors; }
    const double* row_maxima() const { return matrix.row_maxima(); }
    double pass_error() const {
      return rcp::pass_error(factor.summary.counts.amplification, matrix.check().asymmetry.size);
    }
    bool pass(const T* from, T* to) { return one_pass(factor, from, factors, to, team); }
  } system{factor, matrix, scale, residual, team};
  return factor.summary.zero == 0 && OneStep<T>().solve(system, b, x);
}

// `solve(x, team)` returns whether it has settled x.
template <class T, class Solve>
nb::object solution_or_none(Index size, Solve solve) {
  const NewArray<T> x(size);
  const bool settled = with_team(1, [&](Team& team) {
    try {
      return solve(x.data, team);
    } catch (const std::overflow_error&) {
      return false;
    } catch (const TooManyDelays&) {
      return false;
    }
  });
  return settled ? x.object : nb::none();
}

bool is_plain(const InputCheck& check) {
  return check.finite && check.asymmetry.size <= kPlainAsymmetry;
}

template <class T, class Factors, class Matrix>
nb::object solve_factored(const Factors& factor, const Matrix& matrix,
                          const VectorIn<double>& scale, const VectorIn<T>& b) {
  const double* factors = data_of(scale, matrix.size());
  const T* given = data_of(b, matrix.size());
  return solution_or_none<T>(matrix.size(), [&](T* x, Team& team) {
    const auto residual = [&](ResidualBlocks<T> blocks) { matrix.residual(blocks, team); };
    return solve_in_one_step(factor, matrix, factors, residual, given, x, team);
  });
}

template <class T>
nb::object solve_dense(const MatrixIn<T>& rows, const VectorIn<T>& b, PivotSettings settings) {
  const auto size = static_cast<Index>(b.size());
  require(Index(rows.shape(0)) == size && Index(rows.shape(1)) == size, "the shapes differ");
  return solution_or_none<T>(size, [&](T* x, Team& team) {
    if (size <= kSmallFront) {
      TinyDense<T> system(size, settings);
      return system.factor(rows.data(), team.leader()) && OneStep<T>().solve(system, b.data(), x);
    }
    if constexpr (!kIsComplex<T>) {
      const DenseMatrix<T> matrix(rows.data(), size, Triangle::kWhole, true, false, team);
      if (!is_plain(matrix.check())) return false;
      Vector<double> scale(size);
      matrix.equilibrate(scale.data(), team);
      const Factor<T> factor = factorize_dense<T, T>(matrix, scale.data(), settings, team, nullptr);
      const auto in_place = [&](Index first, Index, Scratch<T>&) { return &rows(first, 0); };
      const auto residual = [&](ResidualBlocks<T> blocks) {
        dense_residual(size, in_place, blocks, team);
      };
      return solve_in_one_step(factor, matrix, scale.data(), residual, b.data(), x, team);
    }
    return false;
  });
}

// By minimum degree and equilibration alone, and for no more than `most_flops`.
nb::object solve_sparse(const VectorIn<double>& values, const VectorIn<Index>& starts,
                        const VectorIn<Index>& columns, bool transposed, const VectorIn<double>& b,
                        PivotSettings settings, double most_flops) {
  const auto size = static_cast<Index>(b.size());
  if (Offset(starts.size()) != size + 1 || values.size() != columns.size()) return nb::none();
  settings.most_delay_flops = most_flops;
  return solution_or_none<double>(size, [&](double* x, Team& team) {
    const Vector<Offset> wide(starts.data(), starts.data() + size + 1);
    const Graph rows{size, wide.data(), columns.data()};
    if (inspect_rows(rows, columns.size()) != RowOrder::kCanonical) return false;
    const auto pattern = std::make_shared<const Pattern>(rows, Triangle::kWhole, team.leader());
    const SparseMatrix<double> matrix(pattern, rows, values.data(), Triangle::kWhole, true, false,
                                      team);
    if (!is_plain(matrix.check()) || (transposed && matrix.check().asymmetry.size > 0))
      return false;
    const Graph graph = pattern->graph();
    const Vector<Index> order = approximate_minimum_degree(graph, nullptr, Score::fill);
    const EliminationTree columns_tree =
        postordered_elimination_tree(graph, order.data(), team.leader());
    Supernodes fronts = find_supernodes(
        columns_tree, column_counts(graph, columns_tree, team.leader()), nullptr, {});
    if (predict(fronts).flops > most_flops) return false;
    const AssemblyTree tree(*pattern, std::move(fronts), team);
    Vector<double> scale(size);
    matrix.equilibrate(scale.data(), team);
    const Factor<double> factor =
        factorize_sparse<double, double>(tree, matrix, scale.data(), settings, team, nullptr);
    const auto residual = [&](ResidualBlocks<double> blocks) {
      sparse_residual(rows, values.data(), blocks, team);
    };
    return solve_in_one_step(factor, matrix, scale.data(), residual, b.data(), x, team);
  });
}

template <class T>
using StackIn = nb::ndarray<const T, nb::ndim<3>, nb::c_contig, nb::device::cpu>;

// Member m has matrices[of_a[m]] and the columns of sides[of_b[m]]. Returns the solutions, and for
// each member whether they are settled.
template <class T>
nb::tuple solve_stack(const StackIn<T>& matrices, const VectorIn<Offset>& of_a,
                      const StackIn<T>& sides, const VectorIn<Offset>& of_b,
                      const PivotSettings& settings, int threads) {
  const auto size = static_cast<Index>(matrices.shape(1));
  const Offset count = of_a.size(), width = sides.shape(2), block = size * width;
  require(0 < size && size <= kSmallFront && Index(sides.shape(1)) == size, "the shapes differ");
  const Offset *a_of = of_a.data(), *b_of = data_of(of_b, count);
  const NewArray<T> x(count, size, width);
  const NewArray<std::uint8_t> settled(count);
  const Offset share = std::max<Offset>(cost::kStackGrain / (size * (size + block)), 1);
  with_team(threads, [&](Team& team) {
    team.fit(0, sizeof(T) * 4 * kSmallFront * kSmallFront);
    team.for_each_task(
        static_cast<int>((count + share - 1) / share), [&](int task, TeamThread& thread) {
          thread.check_interrupt();
          TeamThread alone = thread.alone();
          TinyDense<T> system(size, settings);
          OneStep<T> step;
          T b[kSmallFront], solution[kSmallFront];
          bool factored = false;
          for (Offset m = task * share, first = m; m < std::min(count, first + share); ++m) {
            if (m == first || a_of[m] != a_of[m - 1])
              factored = system.factor(matrices.data() + a_of[m] * size * size, alone);
            bool is_settled = factored;
            for (Offset c = 0; c < width && is_settled; ++c) {
              for (Index i = 0; i < size; ++i) b[i] = sides.data()[b_of[m] * block + i * width + c];
              is_settled = step.solve(system, b, solution);
              for (Index i = 0; i < size && is_settled; ++i)
                x.data[m * block + i * width + c] = solution[i];
            }
            settled.data[m] = is_settled;
          }
        });
  });
  return nb::make_tuple(x.object, settled.object);
}

template <class T>
void bind_for(nb::module_& module) {
  const auto bind_factored = [&](auto function) {
    module.def("solve_factored", function, "factor"_a, "matrix"_a, "scale"_a, "b"_a.noconvert());
  };
  bind_factored(&solve_factored<T, ReplayedFactor<T>, SparseMatrix<T>>);
  bind_factored(&solve_factored<T, Factor<T>, SparseMatrix<T>>);
  bind_factored(&solve_factored<T, Factor<T>, DenseMatrix<T>>);
  module.def("solve_dense", &solve_dense<T>, "rows"_a.noconvert(), "b"_a.noconvert(), "settings"_a);
  module.def("solve_stack", &solve_stack<T>, "matrices"_a.noconvert(), "of_a"_a,
             "sides"_a.noconvert(), "of_b"_a, "settings"_a, "threads"_a);
}

}  // namespace

void bind_small(nb::module_& module) {
  bind_for<double>(module);
  bind_for<std::complex<double>>(module);
  module.def("solve_sparse", &solve_sparse);
  module.attr("SMALL_FRONT") = kSmallFront;
}

}  // namespace rcp::python
