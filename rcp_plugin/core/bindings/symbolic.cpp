// Patterns, orderings and trees: all that does not depend on the scalar type.
#include "bindings/common.hpp"
#include "dissection/level_sets.hpp"
#include "dissection/nested_dissection.hpp"
#include "scaling/pairing.hpp"
#include "symbolic/collectors.hpp"
#include "symbolic/column_counts.hpp"
#include "symbolic/delays.hpp"
#include "symbolic/minimum_degree.hpp"

namespace rcp::python {
namespace {

template <class T, class Allocator>
auto view(const std::vector<T, Allocator>& values) {
  return Array<const T>(values.data(), {values.size()});
}

Supernodes find_fronts(const Pattern& pattern, const VectorIn<Index>& order,
                       const std::optional<VectorIn<Index>>& partner, Index kept, bool replays,
                       int threads) {
  const Index* places = data_of(order, pattern.size);
  const Index* partners = data_of(partner, pattern.size);
  return with_team(threads, [&](Team& team) {
    const EliminationTree tree =
        postordered_elimination_tree(pattern.graph(), places, team.leader());
    return find_supernodes(tree, column_counts(pattern.graph(), tree, team.leader()), partners,
                           {places + pattern.size - kept, places + pattern.size}, replays);
  });
}

}  // namespace

void bind_symbolic(nb::module_& module) {
  nb::enum_<RowOrder>(module, "RowOrder")
      .value("CANONICAL", RowOrder::kCanonical)
      .value("UNSORTED", RowOrder::kUnsorted)
      .value("INVALID", RowOrder::kInvalid);
  module.def("inspect_rows", [](const VectorIn<Offset>& starts, const VectorIn<Index>& columns) {
    return inspect_rows(as_graph(starts, columns), columns.size());
  });

  nb::class_<Pattern>(module, "Pattern")
      .def(
          "__init__",
          [](Pattern* self, const VectorIn<Offset>& starts, const VectorIn<Index>& columns,
             Triangle triangle, int threads) {
            with_team(threads, [&](Team& team) {
              new (self) Pattern(as_graph(starts, columns), triangle, team.leader());
            });
          },
          "starts"_a, "columns"_a, "triangle"_a, "threads"_a = 1)
      .def_ro("size", &Pattern::size)
      .def_prop_ro("entries", &Pattern::entries)
      .def_prop_ro("given_bytes", [](const Pattern& p) { return p.given.bytes(); })
      .def_prop_ro("starts", [](const Pattern& p) { return view(p.starts); })
      .def_prop_ro("columns", [](const Pattern& p) { return view(p.columns); })
      .def_prop_ro("diagonal", [](const Pattern& p) { return view(p.diagonal); })
      .def(
          "minimum_degree",
          [](const Pattern& p, const std::optional<VectorIn<Index>>& weights) {
            const Index* sizes = data_of(weights, p.size);
            return to_numpy(without_gil(
                [&] { return approximate_minimum_degree(p.graph(), sizes, Score::fill); }));
          },
          "weights"_a.none())
      .def(
          "nested_dissection",
          [](const Pattern& p, const std::optional<VectorIn<Index>>& weights, Index leaf_size,
             int trials, int threads) {
            const Index* sizes = data_of(weights, p.size);
            return to_numpy(with_team(threads, [&](Team& team) {
              return nested_dissection(p.graph(), sizes, {leaf_size, trials}, team);
            }));
          },
          "weights"_a.none(), "leaf_size"_a, "trials"_a, "threads"_a)
      .def(
          "level_widths",
          [](const Pattern& p, Index root) {
            require(0 <= root && root < p.size, "the root is no vertex");
            return to_numpy(without_gil([&] { return dissection::level_widths(p.graph(), root); }));
          })
      .def("quotient",
           [](const Pattern& p, const VectorIn<Index>& group, Index groups, int threads) {
             const Index* group_of = data_of(group, p.size);
             return with_team(
                 threads, [&](Team& team) { return quotient(p, group_of, groups, team.leader()); });
           })
      .def("matched_pairs",
           [](const Pattern& p, const VectorIn<Index>& matching,
              const VectorIn<std::uint8_t>& needy) {
             return to_numpy(
                 matched_pairs(p.graph(), data_of(matching, p.size), data_of(needy, p.size)));
           })
      .def("with_delays",
           [](const Pattern& p, const VectorIn<Index>& order, const VectorIn<std::uint8_t>& large) {
             const Delays delays =
                 foresee_delays(p.graph(), data_of(order, p.size), data_of(large, p.entries()));
             return nb::make_tuple(to_numpy(delays.order), to_numpy(delays.partner));
           })
      .def("fronts", &find_fronts, "order"_a, "partner"_a.none(), "kept"_a, "replays"_a = false,
           "threads"_a = 1);

  module.def("dissection_bytes", &dissection_bytes);

  nb::class_<Prediction>(module, "Prediction")
      .def_ro("entries", &Prediction::entries)
      .def_ro("work_entries", &Prediction::work_entries)
      .def_ro("row_indices", &Prediction::row_indices)
      .def_ro("fronts", &Prediction::fronts)
      .def_ro("replayed_nodes", &Prediction::replayed_nodes)
      .def_ro("replayed_entries", &Prediction::replayed_entries)
      .def_ro("updates", &Prediction::updates)
      .def("factor_bytes", &Prediction::factor_bytes)
      .def("work_bytes", &Prediction::work_bytes)
      .def("tree_bytes", &Prediction::tree_bytes)
      .def_ro("flops", &Prediction::flops);
  nb::class_<Supernodes>(module, "Fronts")
      .def_prop_ro("count", &Supernodes::count)
      .def_prop_ro("order", [](const Supernodes& s) { return view(s.order); })
      .def_prop_ro("first", [](const Supernodes& s) { return view(s.first); })
      .def_prop_ro("size", [](const Supernodes& s) { return view(s.size); })
      .def_prop_ro("parent", [](const Supernodes& s) { return view(s.parent); })
      .def("with_last_collector", &with_last_collector)
      .def("predict", &predict);
  nb::class_<AssemblyTree>(module, "AssemblyTree")
      .def(
          "__init__",
          [](AssemblyTree* self, const Pattern& pattern, const Supernodes& fronts, int threads) {
            with_team(std::min(threads, AssemblyTree::most_threads(pattern)),
                      [&](Team& team) { new (self) AssemblyTree(pattern, fronts, team); });
          },
          "pattern"_a, "fronts"_a, "threads"_a = 1);
}

}  // namespace rcp::python
