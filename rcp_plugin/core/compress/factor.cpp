#include "compress/factor.hpp"

#include <complex>
#include <limits>

#include "factor/solve.hpp"

namespace rcp {
namespace {

// As Substitution, for tiles. It takes one right-hand side at a time, with its parts apart.
template <class T>
class TiledSubstitution {
  static constexpr Index kParts = kIsComplex<T> ? 2 : 1;

 public:
  using Stored = Single<T>;

  TiledSubstitution(Team& team, const float* steps) : steps_(steps), gathered_(team.size()) {}

  void work_on(T* work, Index stride, Index width) {
    work_ = work, stride_ = stride, width_ = width;
  }

  void forward(const Supernode<Stored>& node, TeamThread& thread) {
    for_each_vector(node, node.size, thread, [&](const Front& front) {
      for (Index first = 0; first < front.l.strips(); first += kPanel) {
        const Index last = std::min(front.l.strips(), first + kPanel), end = 2 * last;
        for (Index s = first; s < last; ++s) {
          solve_triangle(front, s, false);
          subtract_product(front, s, 2 * s + 2, end);
        }
        const Index tiles = front.l.tiles_of(0) - end;
        const int count = pieces(thread, tiles, last - first);
        thread.parallel_for(count, [&](int piece) {
          for (Index s = first; s < last; ++s)
            subtract_product(front, s, end + tiles * piece / count,
                             end + tiles * (piece + 1) / count);
        });
      }
    });
  }

  void backward(const Supernode<Stored>& node, TeamThread& thread) {
    for_each_vector(node, node.pivots, thread, [&](const Front& front) {
      for (Index last = front.l.strips(), first; last > 0; last = first) {
        first = (last - 1) / kPanel * kPanel;
        const Index end = 2 * last, tiles = front.l.tiles_of(0);
        const int count = std::min(pieces(thread, tiles - end, last - first), last - first);
        thread.parallel_for(count, [&](int piece) {
          for (Index s = first + piece; s < last; s += count) subtract_dots(front, s, end, tiles);
        });
        for (Index s = last; s-- > first;) {
          subtract_dots(front, s, 2 * s + 2, end);
          solve_triangle(front, s, true);
        }
      }
    });
  }

 private:
  static constexpr Index kPanel = 16;  // strips between hand-overs

  struct Front {
    TiledBlock l;
    const float* steps;
    double* parts[2];

    T get(Index i) const { return from_parts(parts[0][i], parts[kParts - 1][i]); }
    void subtract(Index i, T x) const {
      parts[0][i] -= std::real(x);
      if (kParts == 2) parts[1][i] -= std::imag(x);
    }
  };

  static T from_parts(double real, [[maybe_unused]] double imaginary) {
    if constexpr (kIsComplex<T>)
      return {real, imaginary};
    else
      return real;
  }

  static int pieces(TeamThread& thread, Index tiles, Index strips) {
    if (tiles * strips > 256) thread.check_interrupt();
    return thread.pieces(Offset{tiles} * kTileHeight * strips * kStripColumns,
                         2 * cost::kSubstitutionGrain);
  }

  // The first `changed` rows are written back.
  template <class Work>
  void for_each_vector(const Supernode<Stored>& node, Index changed, TeamThread& thread,
                       Work work) {
    const Index padded = node.size + kStripColumns;
    double* x = gathered_[thread.id()].reserve(kParts * padded);
    const Front front{
        CompressedFactor<T>::tiles_of(node), steps_ + node.first, {x, x + (kParts - 1) * padded}};
    for (Index c = 0; c < width_ && node.pivots > 0; ++c) {
      const auto entry = [&](Index i) -> T& { return work_[Offset{node.rows[i]} * stride_ + c]; };
      for (Index part = 0; part < kParts; ++part) {
        for (Index i = 0; i < node.size; ++i)
          front.parts[part][i] = reinterpret_cast<double*>(&entry(i))[part];
        std::fill_n(front.parts[part] + node.size, kStripColumns, 0.0);
      }
      work(front);
      for (Index i = 0; i < changed; ++i) entry(i) = front.get(i);
    }
  }

  // With the first two tiles of the strip.
  void solve_triangle(const Front& front, Index s, bool transposed) const {
    float l[kParts][kStripColumns][kStripColumns];
    for (Index part = 0; part < kParts; ++part)
      kernels_.unpack(front.l.strip(s, part, 0, 2), 1, l[part][0], kStripColumns);
    const Index top = s * kStripColumns, count = front.l.columns_of(s);
    const Index rows = std::min(kStripColumns, front.l.rows - top);
    const auto entry = [&](Index i, Index j) {
      return from_parts(l[0][j][i], l[kParts - 1][j][i]);
    };
    for (Index j = 0; j < count && !transposed; ++j) {
      const T known = front.get(top + j) * double{front.steps[top + j]};
      for (Index i = j + 1; i < rows; ++i) front.subtract(top + i, entry(i, j) * known);
    }
    for (Index j = count; j-- > 0 && transposed;) {
      T sum{};
      for (Index i = rows - 1; i > j; --i) sum += entry(i, j) * front.get(top + i);
      front.subtract(top + j, sum * double{front.steps[top + j]});
    }
  }

  // These two take the strip's tiles first:end, counted from the top of the front.
  void subtract_product(const Front& front, Index s, Index first, Index end) const {
    if (first >= end) return;
    const Index top = s * kStripColumns;
    for (Index of_l = 0; of_l < kParts; ++of_l) {
      const TileStrip strip = front.l.strip(s, of_l, first - 2 * s, end - 2 * s);
      for (Index of_x = 0; of_x < kParts; ++of_x) {
        double x[kStripColumns];
        for (Index c = 0; c < strip.columns; ++c)
          x[c] = front.parts[of_x][top + c] * front.steps[top + c] * (of_l & of_x ? -1 : 1);
        kernels_.subtract_product(strip, x, front.parts[of_l ^ of_x] + first * kTileHeight);
      }
    }
  }

  void subtract_dots(const Front& front, Index s, Index first, Index end) const {
    if (first >= end) return;
    const Index top = s * kStripColumns;
    for (Index of_l = 0; of_l < kParts; ++of_l) {
      const TileStrip strip = front.l.strip(s, of_l, first - 2 * s, end - 2 * s);
      for (Index of_x = 0; of_x < kParts; ++of_x) {
        double sums[kStripColumns] = {};
        kernels_.add_dots(strip, front.parts[of_x] + first * kTileHeight, sums);
        for (Index c = 0; c < strip.columns; ++c)
          front.parts[of_l ^ of_x][top + c] -=
              sums[c] * front.steps[top + c] * (of_l & of_x ? -1 : 1);
      }
    }
  }

  const TileKernels& kernels_ = tile_kernels();
  const float* steps_;
  Vector<Scratch<double>> gathered_;
  T* work_ = nullptr;
  Index width_ = 0, stride_ = 0;
};

}  // namespace

template <class T>
CompressedFactor<T>::CompressedFactor(Factor<Narrow> tiled, double tolerance)
    : outline_(std::move(tiled)), steps_(outline_.size), inverse_(2 * Offset{outline_.size}) {
  // With zero pivots the factors are given up, and some supernodes may not fit their tiles.
  if (outline_.summary.zero > 0) return;
  Offset rows = 0;
  for (const Supernode<Narrow>& node : outline_.nodes) {
    steps_of_columns(node.d, node.pivots, tolerance, steps_.data() + node.first);
    words_ += tiles_of(node).checked_words(std::numeric_limits<Offset>::max());
    rows += node.size;
  }
  std::copy(outline_.inverse_diagonal.begin(), outline_.inverse_diagonal.end(), inverse_.begin());
  std::copy(outline_.inverse_below.begin(), outline_.inverse_below.end(),
            inverse_.begin() + outline_.size);
  outline_.summary.bytes =
      sizeof(std::uint32_t) * words_ + sizeof(Narrow) * outline_.size + sizeof(Index) * rows;
}

template <class T>
Offset CompressedFactor<T>::held_bytes() const {
  return outline_.held_bytes() + (sizeof(float) + 2 * sizeof(T)) * outline_.size;
}

template <class T>
bool CompressedFactor<T>::solve(const T* b, const double* scale, BlockDiagonal<const T> middle,
                                T* x, Index columns, Team& team) const {
  if (!middle.diagonal) middle = {inverse_.data(), inverse_.data() + outline_.size};
  Solver<T, TiledSubstitution<T>, Narrow> solver(outline_, scale, middle, team,
                                                 {team, steps_.data()});
  return solver.solve(b, x, columns);
}

template <class T>
Factor<Single<T>> CompressedFactor<T>::expanded() const {
  Factor<Narrow> factor = outline_;
  Offset entries = 0;
  for (const Supernode<Narrow>& node : factor.nodes)
    entries += Columns<Narrow>::packed_size(node.size, node.pivots);
  factor.storage.push_back(std::make_shared<Block>(sizeof(Narrow) * (entries + kStrip)));
  Narrow* next = factor.storage.back()->template as<Narrow>();
  std::fill_n(next, entries + kStrip, Narrow{});
  Scratch<Narrow> strip;
  Scratch<float> scratch;
  for (Supernode<Narrow>& node : factor.nodes) {
    const TiledBlock tiles = tiles_of(node);
    const Offset stride = node.size + kTileHeight;
    node.l = Columns<Narrow>::packed(next, node.size);
    next += Columns<Narrow>::packed_size(node.size, node.pivots);
    for (Index j = 0; j < node.pivots; ++j) {
      const Index c = j % kStripColumns;
      if (c == 0) {
        tiles.unpack(j / kStripColumns, 1,
                     reinterpret_cast<float*>(strip.reserve(kStripColumns * stride)), stride,
                     scratch.reserve(kStripColumns * stride));
      }
      for (Index i = j + 1; i < node.size; ++i)
        node.l.column(j)[i] = strip.data()[c * stride + i - j + c] * steps_[node.first + j];
      node.l.column(j)[j] = 1;
    }
  }
  return factor;
}

template class CompressedFactor<double>;
template class CompressedFactor<std::complex<double>>;

}  // namespace rcp
