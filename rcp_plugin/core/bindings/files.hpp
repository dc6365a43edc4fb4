// The loops of the file readers.
#pragma once

#include <limits>

#include "bindings/common.hpp"
#include "sparse/compress.hpp"
#include "text/entries.hpp"

namespace rcp::python {

template <class T>
nb::tuple compressed_columns(Index width, VectorIn<Index> rows, VectorIn<Index> columns,
                             VectorIn<T> values, std::optional<VectorIn<T>> mirrored, int threads) {
  require(width >= 0 && rows.size() <= std::numeric_limits<Index>::max() / 2,
          "a size is out of range");
  const auto count = static_cast<Index>(rows.size());
  const Coordinates<T> given{count, rows.data(), data_of(columns, count), data_of(values, count),
                             data_of(mirrored, count)};
  Index total = 0;
  given.for_each(0, count, [&](Index, Index column, const T&) {
    require(column >= 0 && column < width, "a column is out of range");
    ++total;
  });
  const NewArray<Index> starts(Offset{width} + 1), sorted_rows(total);
  const NewArray<T> sorted_values(total);
  with_team(threads, [&](Team& team) {
    compress_columns(given, {width, starts.data, sorted_rows.data, sorted_values.data},
                     team.leader());
  });
  return nb::make_tuple(sorted_values.object, sorted_rows.object, starts.object);
}

template <class T>
void bind_compression(nb::module_& module) {
  module.def("compressed_columns", &compressed_columns<T>, "width"_a, "rows"_a, "columns"_a,
             "values"_a.noconvert(), "mirrored"_a.noconvert().none(), "threads"_a);
}

inline void bind_files(nb::module_& module) {
  bind_compression<double>(module);
  bind_compression<std::complex<double>>(module);
  module.def(
      "parse_plain_entries",
      [](const nb::bytes& text, int indices, int numbers) -> nb::object {
        const std::string_view view(text.c_str(), text.size());
        const auto entries =
            without_gil([&] { return parse_plain_entries(view, indices, numbers); });
        if (!entries) return nb::none();
        return nb::make_tuple(to_numpy(entries->indices), to_numpy(entries->numbers));
      },
      "text"_a, "indices"_a, "numbers"_a);
}

}  // namespace rcp::python
