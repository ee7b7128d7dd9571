#pragma once

#include "analyses/signoff/spec_search.h"

namespace yieldbench {

/// Adds how a spec fails at its worst corner: its worst cases, its worst sample and the causes.
void add_worst_cases(Bench& bench, const WideDraws& draws, const SpecSearch& search, double target, SpecResult& result);

/// Adds its value at the target and its tail there. The worst cases must be known.
void add_tail(Bench& bench, const WideDraws& draws, const SpecSearch& search, const Request& request, double target,
              SpecResult& result);

}  // namespace yieldbench
