// A model of a team on any number of cores: it schedules a trace by the rules of team.cpp. A piece
// takes as long as it did when recorded, so memory bandwidth and caches play no part.
#pragma once

#include <vector>

#include "runtime/trace.hpp"

namespace rcp {

// In seconds.
struct HandOverCosts {
  double notice;    // until a spinning thread has started a piece, or has seen one finished
  double transfer;  // of a cache line between cores: threads claim a loop's pieces in turn
  double wake;      // until a sleeping thread has started a piece
};

// Between two threads of this machine.
HandOverCosts measure_hand_over_costs();

// The seconds from the start to each mark, and to the end.
std::vector<double> simulate(const Trace& trace, int cores, HandOverCosts costs);

}  // namespace rcp
