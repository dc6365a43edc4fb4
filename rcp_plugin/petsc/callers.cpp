// PETSc tells neither a factor matrix nor a nested solver whether an iteration will correct its
// result. So each KSP's solve is wrapped, and for as long as it runs, so is its PC's application.
// That tells a call from the preconditioner from one by a shell operator or a monitor, whose
// errors nothing corrects. The wrappers only keep count.

#include "callers.hpp"

#include <algorithm>
#include <array>
#include <cstddef>
#include <mutex>
#include <utility>

#include "libpetsc.hpp"

namespace rcp::petsc_loader {
namespace {

// Places in the tables of operations. Those of a PC are its ways to be applied, in an order that
// differs between releases.
constexpr int kKspSolves[] = {2, 3}, kKspSetUp = 4;
constexpr int kFirstPcApply = 1, kPcApplies = 6;

constexpr std::size_t kMostFunctions = 128;  // twice the number of PETSc's KSP types
constexpr std::size_t kMostHeaderWords = 160;

// The wrappers pass on as many integers and doubles as the longest operation has, and so fit all.
using Word = void*;
using Operation = int(void* ksp, Word, Word);
using Application = int(void* pc, Word, Word, Word, double, double, double, Word, Word, Word, Word);

std::size_t header_words = 0;  // before the table, in objects of every class

void** operations_of(void* object) { return static_cast<void**>(object) + header_words; }

// Makes C functions that each call `around` with one original, since C has no closures.
template <int (*around)(Operation*, void*, Word, Word)>
class Wrappers {
 public:
  // Returns null and wrappers as they are. So it does when none is left, which loses a caller.
  static void* wrap(void* function) {
    static const auto wrappers = make(std::make_index_sequence<kMostFunctions>());
    static std::mutex assigning;
    const std::lock_guard<std::mutex> lock(assigning);
    const auto original = reinterpret_cast<Operation*>(function);
    for (std::size_t i = 0; original && i < kMostFunctions && wrappers[i] != original; ++i) {
      if (!originals[i]) originals[i] = original;
      if (originals[i] == original) return reinterpret_cast<void*>(wrappers[i]);
    }
    return function;
  }

 private:
  template <std::size_t... i>
  static std::array<Operation*, kMostFunctions> make(std::index_sequence<i...>) {
    return {[](void* ksp, Word b, Word x) { return around(originals[i], ksp, b, x); }...};
  }

  static inline std::array<Operation*, kMostFunctions> originals{};
};

struct Solve {
  Caller caller;
  void* pc;
  Solve* outer;
  bool is_applying = false;
  std::array<Application*, kPcApplies> originals{};
};

thread_local Solve* innermost = nullptr;

Solve* innermost_using(void* pc) {
  Solve* solve = innermost;
  while (solve && solve->pc != pc) solve = solve->outer;
  return solve;
}

template <int place, typename... Arguments>
int counted(void* pc, Arguments... arguments) {
  Solve& solve = *innermost_using(pc);
  const bool was_applying = std::exchange(solve.is_applying, true);
  ++solve.caller.applications;
  const int error = solve.originals[place](pc, arguments...);
  solve.is_applying = was_applying;
  return error;
}

constexpr std::array<Application*, kPcApplies> kCounters = {counted<0>, counted<1>, counted<2>,
                                                            counted<3>, counted<4>, counted<5>};

int (*get_pc)(void* ksp, void** pc) = nullptr;
int (*reference)(void* object) = nullptr;
int (*dereference)(void* object) = nullptr;

int solve_watched(Operation* original, void* ksp, Word b, Word x) {
  Solve solve{{ksp, 0}, nullptr, innermost};
  if (int error = get_pc(ksp, &solve.pc)) return error;
  // The solve may give its KSP another PC, which would free this one.
  if (int error = reference(solve.pc)) return error;
  const auto table = reinterpret_cast<Application**>(operations_of(solve.pc) + kFirstPcApply);
  const Solve* const sharing = innermost_using(solve.pc);
  for (int i = 0; i < kPcApplies; ++i) {
    solve.originals[i] = sharing && table[i] == kCounters[i] ? sharing->originals[i] : table[i];
    if (table[i]) table[i] = kCounters[i];
  }
  innermost = &solve;
  const int error = original(ksp, b, x);
  innermost = solve.outer;
  // A set-up during the solve may have put in other operations, which must stay.
  for (int i = 0; i < kPcApplies && !sharing; ++i) {
    if (table[i] == kCounters[i]) table[i] = solve.originals[i];
  }
  const int release_error = dereference(solve.pc);
  return error ? error : release_error;
}

// Some types choose their solve from their options, after they are created.
int set_up_watched(Operation* original, void* ksp, Word b, Word x) {
  const int error = original(ksp, b, x);
  for (const int place : kKspSolves) {
    void*& solve = operations_of(ksp)[place];
    solve = Wrappers<solve_watched>::wrap(solve);
  }
  return error;
}

void* first_default_operation = nullptr;

int create_watched(Operation* original, void* ksp, Word b, Word x) {
  if (!header_words) {
    // KSPSetType has just put PETSc's default in the table's first place.
    void** const words = static_cast<void**>(ksp);
    void** const found = std::find(words, words + kMostHeaderWords, first_default_operation);
    if (found == words + kMostHeaderWords) return original(ksp, b, x);
    header_words = static_cast<std::size_t>(found - words);
  }
  const int error = set_up_watched(original, ksp, b, x);
  void*& set_up = operations_of(ksp)[kKspSetUp];
  set_up = Wrappers<set_up_watched>::wrap(set_up);
  return error;
}

}  // namespace

int watch_solvers() {
  get_pc = embedding::find<int(void*, void**)>(petsc_library, "KSPGetPC");
  reference = embedding::find<int(void*)>(petsc_library, "PetscObjectReference");
  dereference = embedding::find<int(void*)>(petsc_library, "PetscObjectDereference");
  first_default_operation = dlsym(petsc_library, "KSPBuildSolutionDefault");
  if (!first_default_operation) return 0;

  if (int error = petsc("KSPInitializePackage")) return error;
  void* const types = petsc_variable<void*>("KSPList");
  const char** names = nullptr;
  int count = 0;
  if (int error = petsc("PetscFunctionListGet", types, &names, &count)) return error;
  for (int i = 0; i < count; ++i) {
    void* creator = nullptr;
    if (int error = petsc("PetscFunctionListFind_Private", types, names[i], &creator)) return error;
    if (int error = petsc("KSPRegister", names[i], Wrappers<create_watched>::wrap(creator))) {
      return error;
    }
  }
  using Free = int (*)(void*, int line, const char* function, const char* file);
  return petsc_variable<Free>("PetscTrFree")(names, __LINE__, __func__, __FILE__);
}

const Caller* caller_at(int depth) {
  for (const Solve* solve = innermost; solve; solve = solve->outer) {
    if (solve->is_applying && depth-- == 0) return &solve->caller;
  }
  return nullptr;
}

}  // namespace rcp::petsc_loader
