#pragma once

#include "surrogates/in_context/column_kernel.h"
#include "surrogates/in_context/step_network.h"

namespace yieldbench {

/// Chooses a kernel for a table, in a fixed number of rounds. In each, one network reads what the rows say of a column
/// and moves that column's three numbers, and another does the same for the numbers of the whole table.
class KernelNetwork {
 public:
  static constexpr int rounds = 10;

  /// Untrained, it leaves the even kernel as it is.
  explicit KernelNetwork(const RandomStream& stream);

  ColumnKernel choose(const ContextTable& table) const {
    return refine(table, ColumnKernel::even(table.inputs.cols()), 0);
  }
  /// Goes on from the kernel of some round.
  ColumnKernel refine(const ContextTable& table, ColumnKernel kernel, int first_round) const;

  /// Chooses a kernel from the first rows, and adds the gradient of the other rows' log-likelihood under it. Returns
  /// their mean absolute error.
  double practise(const ContextTable& table, Index context_rows);
  void learn(double rate);

  /// That of columns, and that of the table.
  std::array<StepNetwork, 2> networks;

 private:
  using Traces = std::array<StepNetwork::Trace, 2>;

  /// `last` is the step of the round before, and becomes this one's.
  Traces take_round(const ContextTable& table, const KernelEvidence& evidence, int round, ColumnKernel& kernel,
                    ColumnKernel& last) const;
};

}  // namespace yieldbench
