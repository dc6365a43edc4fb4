// Changes which function a loaded library reaches when it calls one from another library.
#pragma once

#include <vector>

namespace rcp {

struct Redirection {
  const char* name;
  void* replacement;
};

// Redirects the imports of the one library that holds `address`; the rest of the process is not
// affected. Returns false if that library does not import them all, or is not 64-bit Linux ELF.
bool redirect_imports(const void* address, const std::vector<Redirection>& redirections);

}  // namespace rcp
