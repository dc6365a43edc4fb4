#include "runtime/imports.hpp"

#if defined(__linux__) && defined(__LP64__)

#include <link.h>
#include <sys/mman.h>
#include <unistd.h>

#include <cstring>

namespace rcp {
namespace {

struct Library {
  Elf64_Addr base = 0;
  std::vector<Elf64_Phdr> segments;

  const Elf64_Phdr* segment(Elf64_Word type, Elf64_Addr address) const {
    for (const Elf64_Phdr& s : segments) {
      if (s.p_type == type && address - (base + s.p_vaddr) < s.p_memsz) return &s;
    }
    return nullptr;
  }

  // A value from the dynamic section, or 0.
  Elf64_Xword dynamic(Elf64_Sxword tag) const {
    for (const Elf64_Phdr& s : segments) {
      if (s.p_type != PT_DYNAMIC) continue;
      auto* entry = reinterpret_cast<const Elf64_Dyn*>(base + s.p_vaddr);
      for (; entry->d_tag != DT_NULL; ++entry) {
        if (entry->d_tag == tag) return entry->d_un.d_val;
      }
    }
    return 0;
  }

  template <class T>
  const T* table(Elf64_Sxword tag) const {
    // glibc has added the base to these addresses, and musl has not.
    const Elf64_Addr address = dynamic(tag);
    return reinterpret_cast<const T*>(segment(PT_LOAD, address) ? address : base + address);
  }
};

Library library_holding(const void* address) {
  struct Search {
    Elf64_Addr address;
    Library library;
  } search{reinterpret_cast<Elf64_Addr>(address), {}};
  dl_iterate_phdr(
      [](dl_phdr_info* info, std::size_t, void* data) {
        auto& [wanted, found] = *static_cast<Search*>(data);
        const Library library{info->dlpi_addr,
                              {info->dlpi_phdr, info->dlpi_phdr + info->dlpi_phnum}};
        if (library.segment(PT_LOAD, wanted) == nullptr) return 0;
        found = library;
        return 1;
      },
      &search);
  return search.library;
}

// Where the loader puts the address of the imported function `name`.
std::vector<Elf64_Addr> slots_of(const Library& library, const char* name) {
  const auto* symbols = library.table<Elf64_Sym>(DT_SYMTAB);
  const auto* names = library.table<char>(DT_STRTAB);
  std::vector<Elf64_Addr> slots;
  const auto search = [&](Elf64_Sxword table, Elf64_Sxword bytes) {
    const auto* relocations = library.table<Elf64_Rela>(table);
    for (std::size_t k = 0; k < library.dynamic(bytes) / sizeof(Elf64_Rela); ++k) {
      const Elf64_Sym& symbol = symbols[ELF64_R_SYM(relocations[k].r_info)];
      if (symbol.st_shndx == SHN_UNDEF && std::strcmp(names + symbol.st_name, name) == 0) {
        slots.push_back(library.base + relocations[k].r_offset);
      }
    }
  };
  if (library.dynamic(DT_PLTREL) == DT_RELA) search(DT_JMPREL, DT_PLTRELSZ);
  search(DT_RELA, DT_RELASZ);
  return slots;
}

bool store(const Library& library, Elf64_Addr slot, void* function) {
  const Elf64_Addr page_size = sysconf(_SC_PAGESIZE), page = slot - slot % page_size;
  // After relocating, the loader seals this segment, except for a last page that it only begins.
  const Elf64_Phdr* sealed = library.segment(PT_GNU_RELRO, slot);
  const bool is_sealed = sealed && library.segment(PT_GNU_RELRO, page + page_size - 1);
  const auto protect = [&](int rights) {
    return !is_sealed || mprotect(reinterpret_cast<void*>(page), page_size, rights) == 0;
  };
  if (!protect(PROT_READ | PROT_WRITE)) return false;
  __atomic_store_n(reinterpret_cast<void**>(slot), function, __ATOMIC_RELEASE);
  return protect(PROT_READ);
}

}  // namespace

bool redirect_imports(const void* address, const std::vector<Redirection>& redirections) {
  const Library library = library_holding(address);
  for (const auto& [name, replacement] : redirections) {
    const std::vector<Elf64_Addr> slots = slots_of(library, name);
    if (slots.empty()) return false;
    for (const Elf64_Addr slot : slots) {
      if (!store(library, slot, replacement)) return false;
    }
  }
  return true;
}

}  // namespace rcp

#else

bool rcp::redirect_imports(const void*, const std::vector<Redirection>&) { return false; }

#endif
