#pragma once

#include "problems/problem.h"
#include "problems/simulator.h"

namespace yieldbench {

/// CSV with a row a sample: its variables in the user's units, its outputs and, if asked for, its distance in sigma.
std::string samples_table(const Problem& problem, const Samples& normals, const Matrix& outputs, bool with_distance);

/// Keeps the likeliest failing samples of a run: those nearest the nominal point.
class FailureLog {
 public:
  /// Throws InputError if a file that it would write cannot be written, or is one of the problem's.
  /// Either file may be empty.
  FailureLog(const Problem& problem, Path file, Path replay_file = {});

  bool is_empty() const { return normals_.rows() == 0; }
  void observe(const Samples& normals, const Matrix& outputs, const Margins& margins);
  /// Writes the samples as CSV and, for a netlist, the first as a deck of its own. Returns the files.
  std::vector<Path> save() const;

 private:
  const Problem& problem_;
  Path table_file_, netlist_file_, replay_file_;
  Samples normals_;
  Matrix outputs_;
};

}  // namespace yieldbench
