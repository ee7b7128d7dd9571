#pragma once

#include "support/system/process.h"

namespace yieldbench {

/// Such as "ngspice-39". Throws RunError if libngspice is not installed.
const std::string& ngspice_version();
/// The same, or nothing.
std::string installed_ngspice_version();

/// Starts a process that simulates a deck again and again. The protocol is described in worker_main.cc.
/// In the netlist's folder ngspice finds the same start-up file and data files wherever we were started.
std::unique_ptr<Process> start_worker(const Path& folder, const Names& queries, const Names& deck);

/// Asks for one simulation: of the deck with these cards after it or, with no cards, of the circuit that is loaded.
void send_sample(Process& worker, const Names& cards, const Names& commands);

}  // namespace yieldbench
