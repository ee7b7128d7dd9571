// Simulates one netlist again and again in libngspice, which is one global instance and so needs a process to itself.
//
// Input: "run" or "loaded"; the readings; the deck, ended by an empty line; then a line of cards for each sample.
// Output, a line a sample: the state, each reading or "nan", and ngspice's complaints. Tabs separate fields.
// The state is "clean", "errors" (it ran, and complained), "aborted" or "refused" (the deck did not load).
// With --version it only prints that of the library.

#include <fcntl.h>
#include <fmt/format.h>
#include <ngspice/sharedspice.h>
#include <unistd.h>

#include <optional>
#include <utility>

#include "support/files.h"
#include "support/text.h"

namespace yieldbench {
namespace {

/// Lines from the parent, and answers to it, on streams that ngspice can neither read nor print to.
class Parent {
 public:
  Parent() : input_(fcntl(STDIN_FILENO, F_DUPFD_CLOEXEC, 0)), output_(fcntl(STDOUT_FILENO, F_DUPFD_CLOEXEC, 0)) {
    const Descriptor nothing(open("/dev/null", O_RDWR));
    dup2(nothing.number(), STDIN_FILENO);
    dup2(nothing.number(), STDOUT_FILENO);
  }

  std::string read_line() {
    std::size_t end = 0;
    while ((end = buffer_.find('\n', start_)) == std::string::npos) {
      buffer_.erase(0, std::exchange(start_, 0));
      if (!input_.read_some(buffer_)) _exit(0);
    }
    const std::size_t start = std::exchange(start_, end + 1);
    return buffer_.substr(start, end - start);
  }

  void answer(const Names& fields) const {
    if (!output_.write_all(join(fields, "\t") + '\n')) _exit(1);
  }

 private:
  Descriptor input_, output_;
  std::string buffer_;
  std::size_t start_ = 0;
};

struct Reading {
  bool is_printed = false;
  std::string name;
  std::optional<double> value;
};

/// What ngspice has said during one sample. Its return codes tell nothing.
struct Transcript {
  std::vector<Reading> readings;
  std::string complaints;
  bool has_error = false;
  bool command_failed = false;  ///< a vector may then still hold an older value
  bool aborted = false;
  bool refused = false;

  void hear_output(std::string_view line) {
    const std::size_t sign = line.find('=');
    if (sign == std::string_view::npos) return;
    for (Reading& reading : readings) {
      if (!reading.is_printed || lower_case(trim(line.substr(0, sign))) != reading.name) continue;
      const Names words = split_words(line.substr(sign + 1));
      reading.value = words.empty() ? std::nullopt : parse_number(words[0]);
      has_error = has_error || !reading.value;
    }
  }

  void hear_complaint(std::string_view line) {
    const std::string lower = lower_case(trim(line));
    const auto says = [&](std::string_view words) { return lower.find(words) != std::string::npos; };
    const bool is_error = lower.starts_with("error") || lower.starts_with("fatal");
    const bool measure_failed = says("meas") && (is_error || says("failed"));
    aborted = aborted || says("simulation(s) aborted") || says("simulation interrupted");
    refused = refused || says("circuit not parsed") || says("any circuits loaded") || says("no circuit loaded");
    command_failed = command_failed || (is_error && !measure_failed);
    has_error = has_error || is_error || measure_failed || says("too small") || says("netlist line");
    const bool is_chatter = lower.empty() || lower.starts_with("note") || lower.starts_with("trying gmin");
    if (has_error && !is_chatter && complaints.size() < 400) complaints += excerpt(line) + ' ';
  }
};

class Worker {
 public:
  Worker() : needs_run_(parent_.read_line() == "run") {
    for (const std::string& reading : split(parent_.read_line(), '\t')) {
      readings_.push_back({reading.starts_with("printed"), reading.substr(reading.find(' ') + 1)});
    }
    for (std::string line; !(line = parent_.read_line()).empty();) deck_.push_back(line);
    ngSpice_Init(on_print, nullptr, on_exit, nullptr, nullptr, nullptr, this);
    command("set num_threads=1");
  }

  [[noreturn]] void serve() {
    for (;;) {
      simulate(split(parent_.read_line(), '\t'));
      answer();
      // Without these, memory grows and a later failure would be answered with this sample's values.
      command("destroy all");
      command("remcirc");
      ngSpice_Command(nullptr);
    }
  }

 private:
  static void command(std::string text) { ngSpice_Command(text.data()); }

  static int on_print(char* text, int /*library*/, void* self) {
    Transcript& transcript = static_cast<Worker*>(self)->transcript_;
    const std::string_view line = text;
    if (line.starts_with("stdout ")) transcript.hear_output(line.substr(7));
    if (line.starts_with("stderr ")) transcript.hear_complaint(line.substr(7));
    return 0;
  }

  static int on_exit(int /*status*/, NG_BOOL /*unload*/, NG_BOOL /*quit*/, int /*library*/, void* self) {
    auto& worker = *static_cast<Worker*>(self);
    worker.transcript_.refused = true;
    worker.answer();
    _exit(1);
  }

  /// A vector of one value, from the latest analysis that has it.
  static std::optional<double> single_value(const std::string& name) {
    for (char** plot = ngSpice_AllPlots(); plot != nullptr && *plot != nullptr; ++plot) {
      std::string qualified = fmt::format("{}.{}", *plot, name);
      const vector_info* const vector = ngGet_Vec_Info(qualified.data());
      if (vector == nullptr || vector->v_length != 1) continue;
      if (vector->v_realdata != nullptr) return vector->v_realdata[0];
      if (vector->v_compdata != nullptr && vector->v_compdata[0].cx_imag == 0) return vector->v_compdata[0].cx_real;
    }
    return std::nullopt;
  }

  void simulate(Names sample_cards) {
    transcript_ = {.readings = readings_};
    sample_cards.emplace_back(".end");
    std::vector<char*> lines;
    for (Names* part : {&deck_, &sample_cards}) {
      for (std::string& line : *part) lines.push_back(line.data());
    }
    lines.push_back(nullptr);
    ngSpice_Circ(lines.data());
    if (needs_run_) command("run");

    const Transcript after_run = transcript_;  // looking for a vector draws complaints of its own
    std::vector<Reading> readings = after_run.readings;
    for (Reading& reading : readings) {
      if (!reading.is_printed && !after_run.command_failed) reading.value = single_value(reading.name);
    }
    transcript_ = after_run;
    transcript_.readings = readings;
  }

  void answer() const {
    const Transcript& heard = transcript_;
    Names fields{heard.refused ? "refused" : heard.aborted ? "aborted" : heard.has_error ? "errors" : "clean"};
    for (std::size_t i = 0; i < readings_.size(); ++i) {
      // An aborted analysis leaves shortened vectors, on which a later command may still measure something.
      const bool valid = !heard.refused && !heard.aborted && heard.readings[i].value;
      fields.push_back(valid ? fmt::to_string(*heard.readings[i].value) : "nan");
    }
    fields.push_back(heard.complaints);
    parent_.answer(fields);
  }

  Parent parent_;
  bool needs_run_;
  std::vector<Reading> readings_;
  Names deck_;
  Transcript transcript_;
};

/// Such as "ngspice-39", from the banner that the library prints.
void print_version() {
  const Parent parent;
  std::string version;
  const auto on_print = [](char* text, int /*library*/, void* found) {
    std::string& first = *static_cast<std::string*>(found);
    for (const std::string& word : split_words(text)) {
      if (first.empty() && word.starts_with("ngspice-")) first = word;
    }
    return 0;
  };
  ngSpice_Init(on_print, nullptr, nullptr, nullptr, nullptr, nullptr, &version);
  std::string command = "version -s";
  ngSpice_Command(command.data());
  parent.answer({version});
}

}  // namespace
}  // namespace yieldbench

int main(int count, char** arguments) {
  // From version 46 on, ngspice would round each measurement to six digits.
  setenv("NGSPICE_MEAS_PRECISION", "15", 0);
  try {
    if (count > 1 && std::string_view(arguments[1]) == "--version") {
      yieldbench::print_version();
      return 0;
    }
    yieldbench::Worker().serve();
  } catch (const std::exception& error) {
    std::fputs(error.what(), stderr);
    return 1;
  }
}
