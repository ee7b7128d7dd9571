#pragma once

#include "analyses/records/record.h"

namespace yieldbench {

/// In `runs.jsonl` or, without that, in `runs.jsonl.xz`.
bool has_runs(const Path& folder);

/// The runs stored in a folder or, if it has none of its own, in the folders inside it. A last line that is still being
/// written, or was cut short, is not a run.
/// With `damaged`, a line that is not JSON is put there, with a warning, and is no error.
std::vector<Record> read_runs(const Path& folder, Names* damaged = nullptr);

/// Each run once. Throws InputError if two folders hold one problem, or one method on it, with different settings.
std::vector<Record> merge_runs(const std::vector<Path>& folders);

/// A folder of results that this process is adding to. Other processes wait for it.
class ResultFolder {
 public:
  ResultFolder(Path folder, const std::function<void()>& on_wait);

  /// Compares the stored runs with those that a study wants. A run that crashed, or whose problem or settings have
  /// changed, moves to `superseded.jsonl`; the others take the study's present order and references.
  /// So does one that other code or another simulator made, unless those are to be kept. Returns how many moved.
  Index reconcile(const std::vector<Record>& wanted, bool keeps_outdated = false);

  const Path& path() const { return folder_; }
  const std::vector<Record>& runs() const { return runs_; }
  void add(const Record& record);
  /// Adds the runs of other folders to its own.
  void take_in(std::vector<Path> folders);

 private:
  /// A compressed file gives way to a plain one, to which runs can be added.
  void rewrite() const;

  Path folder_;
  Descriptor lock_;
  std::vector<Record> runs_;
};

}  // namespace yieldbench
