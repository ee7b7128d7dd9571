#pragma once

#include "problems/netlist/bin_choice.h"
#include "problems/netlist/netlist.h"
#include "problems/ngspice/worker.h"

namespace yieldbench {

/// Asks ngspice which bin of a model it gives a transistor. On the edge of a bin that depends on its version and its
/// compatibility mode, on where the model stands, and on whether the X line's sizes are plain numbers.
class BinProbe {
 public:
  explicit BinProbe(const Netlist& netlist) : netlist_(netlist) {}

  /// Nothing if ngspice takes none.
  std::optional<std::size_t> choose(const BinQuestion& question);

 private:
  const Netlist& netlist_;
  std::optional<NgspiceWorker> worker_;
};

}  // namespace yieldbench
