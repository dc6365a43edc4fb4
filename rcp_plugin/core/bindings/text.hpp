// The binding of text/.
#pragma once

#include "bindings/common.hpp"
#include "text/entries.hpp"

namespace rcp::python {

inline void bind_text(nb::module_& module) {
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
