#pragma once

#include <cstdio>
#include <string>

#include "support/system/stopwatch.h"

namespace yieldbench {

/// Shows how far long work has come: as a bar on a terminal, and elsewhere as a plain line now and then.
/// Work that takes under a second shows nothing.
class Progress {
 public:
  explicit Progress(std::FILE* stream = stderr);
  Progress(const Progress&) = delete;
  Progress& operator=(const Progress&) = delete;
  ~Progress() { clear(); }

  /// Whether an update would be shown now. Callers in a hot loop ask first.
  bool is_due() const { return clock_.seconds() >= next_update_; }
  /// `share_done` is 0 while nothing is known of the end. The time left is shown only once it has been steady.
  void update(double share_done, const std::string& detail);
  /// A line that stays.
  void say(const std::string& line);
  void clear();

 private:
  std::FILE* stream_;
  bool is_terminal_;
  bool bar_is_shown_ = false;
  Stopwatch clock_;
  double next_update_;
  /// The whole time that the work seemed to need, and since when it has seemed so.
  double expected_seconds_ = 0, expected_since_ = 0;
};

/// "[#####---------------]  25%, 30 s left: detail", or the same without the bar, or with the time so far.
std::string progress_line(double share_done, double seconds, const std::string& detail, bool with_bar,
                          bool knows_end = true);

}  // namespace yieldbench
