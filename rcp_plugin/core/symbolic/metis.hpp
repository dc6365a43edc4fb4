// Runs METIS without letting it touch the state of the process.
//
// METIS seeds the C library's rand(), and reports errors to itself by trapping and raising SIGABRT
// and SIGTERM. Its calls of those functions are redirected to stand-ins. Inside run_metis() they
// keep their state for the one call; for any other user of that METIS they act as the originals.
#pragma once

#include <array>

namespace rcp {

// `node_nd` is the address of METIS_NodeND. Returns whether the redirection succeeded.
bool isolate_metis(void* node_nd);

// Calls an isolated METIS_NodeND and returns its status. Polls for interrupts.
int run_metis(void* node_nd, const std::array<void*, 7>& arguments);

}  // namespace rcp
