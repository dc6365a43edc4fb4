// Where the core's threads run, and the model of many cores.
#include "bindings/common.hpp"
#include "runtime/simulation.hpp"
#include "runtime/workers.hpp"

namespace rcp::python {

void bind_threads(nb::module_& module) {
  module.def("share_cpus", [](const std::vector<std::size_t>& numbers) {
    CpuSet cpus;
    for (const std::size_t cpu : numbers) {
      if (cpu < cpus.size()) cpus.set(cpu);
    }
    share_cpus(cpus);
  });
  module.def("hand_over_costs", [] {
    const HandOverCosts costs = without_gil(measure_hand_over_costs);
    return nb::make_tuple(costs.notice, costs.transfer, costs.wake);
  });
  nb::class_<Trace>(module, "Trace")
      .def(nb::init<>())
      .def("start", &Trace::start)
      .def("mark", &Trace::mark)
      .def("stop", &Trace::stop)
      .def("replay", [](const Trace& trace, int cores, double notice, double transfer,
                        double wake) { return simulate(trace, cores, {notice, transfer, wake}); });
}

}  // namespace rcp::python
