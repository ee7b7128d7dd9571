#pragma once

#include "problems/netlist/netlist.h"
#include "support/system/process.h"
#include "support/system/temporary_folder.h"

namespace yieldbench {

/// Such as "ngspice-39". Throws RunError if libngspice is not installed.
const std::string& ngspice_version();
/// The same, or nothing.
std::string installed_ngspice_version();

/// A process that simulates a deck again and again. The protocol, and the flags, are described in worker_main.cc.
/// It works in a temporary folder, with the netlist's start-up file and copies of the data files that it names.
class NgspiceWorker {
 public:
  NgspiceWorker(const Netlist& netlist, const Names& queries, const Names& deck, Names flags = {});

  /// Asks for one simulation: of the deck with these cards after it or, with no cards, of the circuit that is loaded.
  void send_sample(const Names& cards, const Names& commands);
  Process& process() { return process_; }
  /// Waits for the fields of its answer. There are none if it ends or takes longer than this.
  Names await_answer(double seconds);

 private:
  TemporaryFolder folder_;
  Process process_;
};

}  // namespace yieldbench
