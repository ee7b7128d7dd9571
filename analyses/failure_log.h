#pragma once

#include "problems/problem.h"
#include "problems/simulator.h"

namespace yieldbench {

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
  std::string table() const;

  const Problem& problem_;
  Path table_file_, netlist_file_, replay_file_;
  Samples normals_;
  Matrix outputs_;
};

}  // namespace yieldbench
