// The extension module rcp_plugin._core; _core.pyi describes it.
#include <cstring>

#include "bindings/common.hpp"
#include "bindings/derived.hpp"
#include "bindings/files.hpp"
#include "dense/noise.hpp"
#include "dense/random.hpp"
#include "factor/factor.hpp"
#include "input_check.hpp"
#include "runtime/system.hpp"

namespace rcp::python {
namespace {

unsigned long main_thread = 0;

void remember_main_thread() {
  main_thread = nb::cast<unsigned long>(
      nb::module_::import_("threading").attr("main_thread")().attr("ident"));
  in_forked_children([] { main_thread = PyThread_get_thread_ident(); });
}

void bind_settings(nb::module_& module) {
  nb::enum_<Triangle>(module, "Triangle")
      .value("WHOLE", Triangle::kWhole)
      .value("LOWER", Triangle::kLower)
      .value("UPPER", Triangle::kUpper);
  nb::enum_<Precision>(module, "Precision")
      .value("SINGLE", Precision::kSingle)
      .value("OWN", Precision::kOwn)
      .value("WIDE", Precision::kWide);
  nb::class_<PivotSettings>(module, "PivotSettings")
      .def(nb::init<bool, double, double, double, bool, int, Index, int, std::uint64_t>(),
           "hermitian"_a, "threshold"_a, "zero_tolerance"_a, "zero_cap"_a, "drops_noise"_a,
           "sketch_size"_a, "block_size"_a, "pivot_batch"_a, "seed"_a)
      .def_rw("most_delay_flops", &PivotSettings::most_delay_flops)
      .def_rw("compression", &PivotSettings::compression)
      .def_rw("input_rounding", &PivotSettings::input_rounding)
      .def_rw("seed", &PivotSettings::seed)
      // For other processes of the same build, and never stored.
      .def("__getstate__", [](const PivotSettings& self) { return nb::bytes(&self, sizeof self); })
      .def("__setstate__", [](PivotSettings& self, const nb::bytes& state) {
        require(state.size() == sizeof self, "the settings are those of another build");
        std::memcpy(new (&self) PivotSettings, state.data(), sizeof self);
      });
  nb::exception<TooManyDelays>(module, "TooManyDelays");
}

void bind_reports(nb::module_& module) {
  const auto as_pair = [](Entry entry) {
    return entry.row < 0 ? std::nullopt : std::optional(std::pair(entry.row, entry.column));
  };
  nb::class_<InputCheck>(module, "InputCheck")
      .def_ro("finite", &InputCheck::finite)
      .def_prop_ro("asymmetry", [](const InputCheck& c) { return c.asymmetry.size; })
      .def_ro("imaginary_sum", &InputCheck::imaginary_sum)
      .def_ro("imaginary_difference", &InputCheck::imaginary_difference)
      .def_prop_ro("asymmetric_entry",
                   [=](const InputCheck& c) { return as_pair(c.asymmetry.entry); })
      .def_prop_ro("outside_entry", [=](const InputCheck& c) { return as_pair(c.outside); });
  nb::class_<PivotCounts>(module, "PivotCounts")
      .def_rw("two_by_two", &PivotCounts::two_by_two)
      .def_rw("delayed", &PivotCounts::delayed)
      .def_rw("delay_flops", &PivotCounts::delay_flops)
      .def_rw("dependent", &PivotCounts::dependent)
      .def_rw("sketch_refreshes", &PivotCounts::sketch_refreshes)
      .def_rw("amplification", &PivotCounts::amplification)
      .def_rw("column_moves", &PivotCounts::column_moves)
      .def_rw("largest_multiplier", &PivotCounts::largest_multiplier);
  nb::class_<FactorSummary>(module, "FactorSummary")
      .def_ro("positive", &FactorSummary::positive)
      .def_ro("negative", &FactorSummary::negative)
      .def_ro("zero", &FactorSummary::zero)
      .def_ro("entries", &FactorSummary::entries)
      .def_ro("bytes", &FactorSummary::bytes)
      .def_ro("flops", &FactorSummary::flops)
      .def_ro("largest_pivot", &FactorSummary::largest_pivot)
      .def_rw("largest_entry", &FactorSummary::largest_entry)
      .def_ro("counts", &FactorSummary::counts)
      .def("copy", [](const FactorSummary& summary) { return summary; });
}

template <class T>
void bind_scalar_type(nb::module_& module, const std::string& suffix) {
  bind_factor<T>(module, suffix);
  bind_matrices<T>(module, suffix);
  bind_parts<T>(module, suffix);
  bind_refinement<T>(module);
}

}  // namespace

nb::handle numpy_empty;

InterruptCheck interrupt_check_for_this_thread() {
  if (PyThread_get_thread_ident() != main_thread) return nullptr;
  return [] {
    const nb::gil_scoped_acquire acquired;
    if (PyErr_CheckSignals() != 0) throw nb::python_error();
  };
}

}  // namespace rcp::python

NB_MODULE(_core, module) {
  using namespace rcp;
  using namespace rcp::python;
  // Factorizations held by other libraries at exit are no leak worth a message.
  nb::set_leak_warnings(false);
  remember_main_thread();
  numpy_empty = nb::object(nb::module_::import_("numpy").attr("empty")).release();
  use_instruction_set(instruction_sets().front());
  module.def("instruction_sets", &instruction_sets);
  module.def("use_instruction_set", &use_instruction_set);
  module.def("gaussians", [](std::uint64_t seed, int draw, std::size_t count) {
    Vector<double> values;
    extend_gaussians(values, seed, draw, count);
    values.resize(count);
    return to_numpy(values);
  });
  module.attr("NOISE_ROWS") = kNoiseRows;
  bind_settings(module);
  bind_reports(module);
  bind_budget(module);
  bind_threads(module);
  bind_symbolic(module);
  bind_files(module);
  bind_scalar_type<double>(module, "Float64");
  bind_scalar_type<float>(module, "Float32");
  bind_scalar_type<std::complex<double>>(module, "Complex128");
  bind_scalar_type<std::complex<float>>(module, "Complex64");
  bind_derived(module);
  bind_compressed(module);
  bind_reload(module);
  bind_replay(module);
  bind_small(module);
}
