// The budget as Python sees it. While one is chosen, NumPy's arrays are taken from it too.
#include <cstring>

#include "bindings/common.hpp"

namespace rcp::python {
namespace {

// NumPy's PyDataMem_Handler and its PyDataMem_SetHandler (NEP 49), which are part of its stable
// binary interface. They are declared here so that a build needs no NumPy.
struct ArrayAllocator {
  char name[127];
  std::uint8_t version;
  void* context;
  void* (*allocate)(void*, std::size_t);
  void* (*allocate_zeros)(void*, std::size_t, std::size_t);
  void* (*reallocate)(void*, void*, std::size_t);
  void (*deallocate)(void*, void*, std::size_t);
};
constexpr int kPlaceOfSetHandler = 304;
PyObject* (*set_array_allocator)(PyObject*) = nullptr;

template <class Take>
void* or_null(Take take) noexcept {
  try {
    return take();
  } catch (const std::bad_alloc&) {
    return nullptr;
  }
}

void* allocate_array(void*, std::size_t bytes) {
  void* const memory = or_null([=] { return allocate(bytes, 1); });
  // As NumPy's own allocator does.
  if (memory && bytes >= (1 << 22)) prefer_huge_pages(memory, bytes);
  return memory;
}

ArrayAllocator budgeted_arrays{"rcp_plugin",
                               1,
                               nullptr,
                               allocate_array,
                               [](void*, std::size_t count, std::size_t size) {
                                 return or_null([=] { return allocate_zeros(count * size); });
                               },
                               [](void*, void* old, std::size_t bytes) {
                                 void* const memory = allocate_array(nullptr, bytes);
                                 if (!memory || !old) return memory;
                                 std::memcpy(memory, old, std::min(bytes, allocated_bytes(old)));
                                 deallocate(old);
                                 return memory;
                               },
                               [](void*, void* memory, std::size_t) { deallocate(memory); }};

nb::handle budgeted_arrays_capsule;

nb::object exchange_array_allocator(nb::handle allocator) {
  PyObject* const old = set_array_allocator(allocator.ptr());
  if (!old) throw nb::python_error();
  return nb::steal(old);
}

void find_array_allocators() {
  const nb::object modules = nb::module_::import_("sys").attr("modules");
  nb::object arrays = modules.attr("get")("numpy._core._multiarray_umath");
  if (arrays.is_none()) arrays = modules["numpy.core._multiarray_umath"];
  void** const table = static_cast<void**>(nb::cast<nb::capsule>(arrays.attr("_ARRAY_API")).data());
  set_array_allocator = reinterpret_cast<decltype(set_array_allocator)>(table[kPlaceOfSetHandler]);
  budgeted_arrays_capsule = PyCapsule_New(&budgeted_arrays, "mem_handler", nullptr);
}

// A context manager. It is compiled, so that no KeyboardInterrupt can leave a limit in force.
class Spending {
 public:
  Spending(Budget& budget, nb::object explain)
      : budget_(budget.shared_from_this()), explain_(std::move(explain)) {}

  void enter() {
    outer_allocator_ = exchange_array_allocator(budgeted_arrays_capsule);
    scope_.emplace(budget_.get());
  }

  void exit(nb::handle, nb::handle error, nb::handle) {
    scope_.reset();
    exchange_array_allocator(outer_allocator_);
    if (explain_.is_none() || !PyErr_GivenExceptionMatches(error.ptr(), PyExc_MemoryError)) return;
    if (const Offset needed = budget_->take_refusal()) explain_(needed);
  }

 private:
  std::shared_ptr<Budget> budget_;
  nb::object explain_;
  nb::object outer_allocator_;
  std::optional<Budget::Scope> scope_;
};

}  // namespace

void bind_budget(nb::module_& module) {
  find_array_allocators();
  nb::class_<Budget>(module, "Budget")
      .def(
          nb::new_([](Offset limit, Offset held) { return std::make_shared<Budget>(limit, held); }),
          "limit"_a, "held"_a)
      .def_prop_rw("limit", &Budget::limit, &Budget::set_limit)
      .def_prop_ro("peak", &Budget::peak)
      .def_prop_ro("room", &Budget::room)
      .def("take_refusal", &Budget::take_refusal);
  module.def("chosen_budget",
             [] { return Budget::chosen() ? Budget::chosen()->shared_from_this() : nullptr; });
  module.def("process_budget", [] { return Budget::of_process().shared_from_this(); });
  nb::class_<Spending>(module, "Spending")
      .def(nb::init<Budget&, nb::object>(), "budget"_a, "explain"_a.none())
      .def("__enter__", &Spending::enter)
      .def("__exit__", &Spending::exit, nb::arg().none(), nb::arg().none(), nb::arg().none());
  nb::class_<Reservation>(module, "Reservation")
      .def(nb::init<Offset>())
      .def("add", &Reservation::add)
      .def("__enter__", [](Reservation&) {})
      .def("__exit__", [](Reservation& self, const nb::args&) { self = Reservation(); });
}

}  // namespace rcp::python
