#pragma once

#include "problems/simulator.h"

namespace yieldbench {

/// Orders samples by how near to failing they are: the least margin, each in units of its spread in a first batch.
/// It is negative exactly where a sample fails, and infinite where only a failed simulation says so.
class Severity {
 public:
  explicit Severity(const Margins& first_batch);
  Vector operator()(const Margins& margins) const;

 private:
  Vector spreads_;
};

}  // namespace yieldbench
