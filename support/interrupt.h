#pragma once

#include <stdexcept>

namespace yieldbench {

struct Interrupted : std::runtime_error {
  Interrupted() : std::runtime_error("interrupted") {}
};

/// From now on the first SIGINT, SIGTERM or SIGHUP only raises a flag. A second one ends the process.
void catch_interrupts();

/// Long loops call this, so that their work unwinds in order.
void throw_if_interrupted();

}  // namespace yieldbench
