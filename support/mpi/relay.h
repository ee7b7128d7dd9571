#pragma once

#include <memory>

#include "support/mpi/transport.h"

namespace yieldbench {

/// Starts MPI in a child, which passes this process's messages on. This process so stays free to fork its runs and
/// simulators: some networks forbid that to one that has started MPI, and an MPI that knows CUDA starts CUDA too.
std::unique_ptr<Transport> start_mpi_in_child();

}  // namespace yieldbench
