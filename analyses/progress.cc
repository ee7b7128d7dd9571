#include "analyses/progress.h"

#include <fmt/format.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include <algorithm>

#include "support/text/text.h"

namespace yieldbench {
namespace {

constexpr double seconds_between_bars = 0.2, seconds_between_lines = 5;

}  // namespace

std::string progress_line(double share_done, double seconds, const std::string& detail, bool with_bar, bool knows_end) {
  constexpr int bar_width = 16;
  share_done = std::clamp(share_done, 0.0, 1.0);
  const int filled = static_cast<int>(share_done * bar_width);
  const std::string bar = fmt::format("[{}{}] ", std::string(filled, '#'), std::string(bar_width - filled, '-'));
  const std::string time = knows_end && share_done > 0 && seconds * (1 - share_done) >= share_done
                               ? format_duration(seconds * (1 - share_done) / share_done) + " left"
                               : format_duration(seconds) + " so far";
  if (share_done == 0) return fmt::format("{}: {}", time, detail);
  return fmt::format("{}{:3.0f}%, {}: {}", with_bar ? bar : "", 100 * share_done, time, detail);
}

Progress::Progress(std::FILE* stream)
    : stream_(stream),
      is_terminal_(isatty(fileno(stream)) == 1),
      next_update_(is_terminal_ ? 1 : seconds_between_lines) {}

void Progress::update(double share_done, const std::string& detail) {
  if (!is_due()) return;
  const double seconds = clock_.seconds();
  constexpr double steady_within = 1.3, steady_for = 0.25;  // the second is a share of the time so far
  const double expected = seconds / share_done;
  if (!(expected < steady_within * expected_seconds_ && expected_seconds_ < steady_within * expected))
    std::tie(expected_seconds_, expected_since_) = std::pair(expected, seconds);
  std::string line =
      progress_line(share_done, seconds, detail, is_terminal_, seconds - expected_since_ >= steady_for * seconds);
  if (!is_terminal_) {
    next_update_ = seconds + std::max(seconds_between_lines, seconds / 20);
    say(line);
    return;
  }
  next_update_ = seconds + seconds_between_bars;
  winsize window{};
  // A line that wraps could not be erased.
  if (ioctl(fileno(stream_), TIOCGWINSZ, &window) == 0 && window.ws_col > 1) line = line.substr(0, window.ws_col - 1);
  std::fputs(("\r" + line + "\033[K").c_str(), stream_);
  std::fflush(stream_);
  bar_is_shown_ = true;
}

void Progress::say(const std::string& line) {
  clear();
  std::fputs((line + '\n').c_str(), stream_);
  std::fflush(stream_);
}

void Progress::clear() {
  if (bar_is_shown_) std::fputs("\r\033[K", stream_);
  bar_is_shown_ = false;
}

}  // namespace yieldbench
