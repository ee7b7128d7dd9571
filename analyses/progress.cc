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

std::string progress_line(double share_done, double seconds, const std::string& detail, bool with_bar) {
  constexpr int bar_width = 16;
  share_done = std::clamp(share_done, 0.0, 1.0);
  const int filled = static_cast<int>(share_done * bar_width);
  const std::string bar = fmt::format("[{}{}] ", std::string(filled, '#'), std::string(bar_width - filled, '-'));
  const std::string time = share_done > 0 ? format_duration(seconds * (1 - share_done) / share_done) + " left"
                                          : format_duration(seconds) + " so far";
  return fmt::format("{}{:3.0f}%, {}: {}", with_bar ? bar : "", 100 * share_done, time, detail);
}

Progress::Progress(std::FILE* stream)
    : stream_(stream),
      is_terminal_(isatty(fileno(stream)) == 1),
      next_update_(is_terminal_ ? 1 : seconds_between_lines) {}

void Progress::update(double share_done, const std::string& detail) {
  if (!is_due()) return;
  const double seconds = clock_.seconds();
  std::string line = progress_line(share_done, seconds, detail, is_terminal_);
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
