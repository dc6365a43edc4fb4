#include "runtime/system.hpp"

#include <algorithm>
#include <chrono>
#include <csignal>
#include <cstdint>
#include <cstdlib>
#include <cstring>
#include <ctime>
#include <stdexcept>
#include <system_error>
#include <vector>

#if defined(_WIN32)
#define WIN32_LEAN_AND_MEAN
#ifndef NOMINMAX
#define NOMINMAX
#endif
#include <windows.h>
// It needs the types of windows.h.
#include <psapi.h>
#else
#include <dlfcn.h>
#include <pthread.h>
#include <sched.h>
#include <sys/mman.h>
#include <unistd.h>
#endif

#if defined(__GLIBC__)
#include <malloc.h>
#endif

#if defined(__APPLE__)
#include <sys/sysctl.h>
#endif

#if defined(__x86_64__)
#include <cpuid.h>
#endif

namespace rcp {
namespace {

#if defined(__APPLE__)
// Zero if the system has no such value. All of Apple's processors are little-endian, so a narrower
// integer reads the same.
std::uint64_t system_value(const char* name) {
  std::uint64_t value = 0;
  std::size_t bytes = sizeof value;
  return sysctlbyname(name, &value, &bytes, nullptr, 0) == 0 ? value : 0;
}
#endif

#if defined(_WIN32)
std::wstring widen(const std::string& text) {
  const int size = static_cast<int>(text.size());
  std::wstring wide(text.size(), 0);
  wide.resize(MultiByteToWideChar(CP_UTF8, 0, text.data(), size, wide.data(), size));
  return wide;
}

std::string narrow(const std::wstring& wide) {
  const int size = static_cast<int>(wide.size());
  std::string text(3 * wide.size(), 0);
  text.resize(
      WideCharToMultiByte(CP_UTF8, 0, wide.data(), size, text.data(), 3 * size, nullptr, nullptr));
  return text;
}

std::vector<HMODULE> loaded_libraries() {
  std::vector<HMODULE> libraries;
  for (DWORD needed = 256 * sizeof(HMODULE), room = 0; needed > room;) {
    room = needed;
    libraries.resize(room / sizeof(HMODULE));
    if (!K32EnumProcessModules(GetCurrentProcess(), libraries.data(), room, &needed)) return {};
    libraries.resize(needed / sizeof(HMODULE));
  }
  return libraries;
}
#endif

// Zero if the system does not say.
std::size_t reported_cache_bytes() {
#if defined(_WIN32)
  DWORD bytes = 0;
  GetLogicalProcessorInformation(nullptr, &bytes);
  using Record = SYSTEM_LOGICAL_PROCESSOR_INFORMATION;
  std::vector<Record> records(bytes / sizeof(Record));
  if (!GetLogicalProcessorInformation(records.data(), &bytes)) return 0;
  for (const Record& record : records) {
    if (record.Relationship == RelationCache && record.Cache.Level == 2) return record.Cache.Size;
  }
  return 0;
#elif defined(__APPLE__)
  // On ARM a cluster of cores shares the cache.
  const std::uint64_t sharing = system_value("hw.perflevel0.cpusperl2");
  return sharing > 0 ? system_value("hw.perflevel0.l2cachesize") / sharing
                     : system_value("hw.l2cachesize");
#elif defined(_SC_LEVEL2_CACHE_SIZE)
  return std::max(sysconf(_SC_LEVEL2_CACHE_SIZE), 0L);
#else
  return 0;
#endif
}

// Asked at load time: a function's static has a lock, which a fork can leave held.
const std::size_t kReportedCacheBytes = reported_cache_bytes();

#if defined(__x86_64__)
// __builtin_cpu_supports depends on the compiler's runtime library, and with some it is never true.
struct Features {
  unsigned eax = 0, ebx = 0, ecx = 0, edx = 0;
  explicit Features(unsigned leaf) { __get_cpuid_count(leaf, 0, &eax, &ebx, &ecx, &edx); }
};

bool has_all(unsigned bits, unsigned wanted) { return (bits & wanted) == wanted; }

// Whether the system keeps these registers when it switches threads, as bits of XCR0.
bool saves_registers(unsigned wanted) {
  if (!has_all(Features(1).ecx, bit_OSXSAVE)) return false;
  unsigned low = 0, high = 0;
  __asm__ volatile("xgetbv" : "=a"(low), "=d"(high) : "c"(0));
  return has_all(low, wanted);
}

bool saves_avx_registers() { return saves_registers(0x06); }

bool saves_avx512_registers() {
#if defined(__APPLE__)
  // macOS sets a thread's bits only at its first use of these registers.
  return system_value("hw.optional.avx512f") != 0;
#else
  return saves_registers(0xe0);
#endif
}
#endif

}  // namespace

std::size_t level_two_cache_bytes() {
  if (kReportedCacheBytes == 0) return 1 << 19;
  return std::clamp<std::size_t>(kReportedCacheBytes, 1 << 18, 1 << 21);
}

#if defined(__x86_64__)
bool can_run_avx2() {
  return saves_avx_registers() && has_all(Features(1).ecx, bit_AVX | bit_FMA) &&
         has_all(Features(7).ebx, bit_AVX2);
}

bool can_run_avx512() {
  return can_run_avx2() && saves_avx512_registers() &&
         has_all(Features(7).ebx, bit_AVX512F | bit_AVX512DQ | bit_AVX512VL | bit_AVX512BW);
}
#else
bool can_run_avx2() { return false; }
bool can_run_avx512() { return false; }
#endif

#if defined(_WIN32)
void* map_pages(std::size_t bytes) {
  return VirtualAlloc(nullptr, bytes, MEM_RESERVE | MEM_COMMIT, PAGE_READWRITE);
}

void unmap_pages(void* memory, std::size_t) { VirtualFree(memory, 0, MEM_RELEASE); }
#else
void* map_pages(std::size_t bytes) {
  void* memory = mmap(nullptr, bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  return memory == MAP_FAILED ? nullptr : memory;
}

void unmap_pages(void* memory, std::size_t bytes) { munmap(memory, bytes); }
#endif

void return_free_heap_pages() {
#if defined(__GLIBC__)
  malloc_trim(0);
#endif
}

void prefer_huge_pages([[maybe_unused]] void* memory, [[maybe_unused]] std::size_t bytes) {
#if defined(MADV_HUGEPAGE)
  madvise(memory, bytes, MADV_HUGEPAGE);
#endif
}

void relax_processor() {
#if defined(__x86_64__)
  __asm__ volatile("pause");
#elif defined(__aarch64__)
  __asm__ volatile("yield");
#endif
}

double thread_seconds() {
#if defined(_WIN32)
  return std::chrono::duration<double>(std::chrono::steady_clock::now().time_since_epoch()).count();
#else
  timespec used{};
  clock_gettime(CLOCK_THREAD_CPUTIME_ID, &used);
  return static_cast<double>(used.tv_sec) + 1e-9 * static_cast<double>(used.tv_nsec);
#endif
}

#if defined(__linux__)
// Both are arrays of words with a bit for each processor.
static_assert(sizeof(CpuSet) == sizeof(cpu_set_t));

CpuSet cpus_of_this_thread() {
  cpu_set_t mask;
  CpuSet cpus;
  if (sched_getaffinity(0, sizeof mask, &mask) == 0)
    std::memcpy(static_cast<void*>(&cpus), &mask, sizeof mask);
  return cpus;
}

void run_on(const CpuSet& cpus) {
  cpu_set_t mask;
  std::memcpy(&mask, &cpus, sizeof mask);
  if (cpus.any()) sched_setaffinity(0, sizeof mask, &mask);
}
#else
CpuSet cpus_of_this_thread() { return {}; }
void run_on(const CpuSet&) {}
#endif

void in_forked_children([[maybe_unused]] void (*reset)()) {
#if !defined(_WIN32)
  pthread_atfork(nullptr, nullptr, reset);
#endif
}

#if defined(_WIN32)

std::string environment_variable(const std::string& name) {
  constexpr DWORD kLongest = 32768;
  std::wstring value(kLongest, 0);
  value.resize(GetEnvironmentVariableW(widen(name).c_str(), value.data(), kLongest));
  return narrow(value);
}

void load_library(const std::string& path) {
  // The flag lets it find the libraries that it needs in its own folder.
  if (LoadLibraryExW(widen(path).c_str(), nullptr, LOAD_WITH_ALTERED_SEARCH_PATH)) return;
  const auto reason = static_cast<int>(GetLastError());
  throw std::system_error(reason, std::system_category(), path);
}

void* find_symbol(void* library, const char* name) {
  if (library) return reinterpret_cast<void*>(GetProcAddress(static_cast<HMODULE>(library), name));
  for (const HMODULE loaded : loaded_libraries()) {
    if (void* address = find_symbol(loaded, name)) return address;
  }
  return nullptr;
}

void stay_loaded() {
  HMODULE self;
  GetModuleHandleExW(GET_MODULE_HANDLE_EX_FLAG_FROM_ADDRESS | GET_MODULE_HANDLE_EX_FLAG_PIN,
                     reinterpret_cast<LPCWSTR>(&kReportedCacheBytes), &self);
}

bool ctrl_c_has_a_handler() { return std::signal(SIGINT, SIG_GET) != SIG_DFL; }

void name_python_executable(const std::string& path) {
  _wputenv_s(L"__PYVENV_LAUNCHER__", widen(path).c_str());
}

#else

std::string environment_variable(const std::string& name) {
  const char* value = std::getenv(name.c_str());
  return value ? value : "";
}

void load_library(const std::string& path) {
  if (!dlopen(path.c_str(), RTLD_NOW | RTLD_GLOBAL)) throw std::runtime_error(dlerror());
}

void* find_symbol(void* library, const char* name) {
  return dlsym(library ? library : RTLD_DEFAULT, name);
}

void stay_loaded() {
  Dl_info self;
  if (!dladdr(&kReportedCacheBytes, &self)) return;
  dlopen(self.dli_fname, RTLD_LAZY | RTLD_NOLOAD | RTLD_NODELETE);
}

bool ctrl_c_has_a_handler() {
  struct sigaction action;
  return sigaction(SIGINT, nullptr, &action) != 0 || action.sa_handler != SIG_DFL;
}

void name_python_executable([[maybe_unused]] const std::string& path) {
#if defined(__APPLE__)
  setenv("__PYVENV_LAUNCHER__", path.c_str(), 1);
#endif
}

#endif

}  // namespace rcp
