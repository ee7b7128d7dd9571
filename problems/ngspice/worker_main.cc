// Simulates one netlist again and again in libngspice, which is one global instance and so needs a process to itself.
//
// Input: the queries; the deck, ended by an empty line; then for each sample a line of cards and a line of commands.
// With no cards, the commands work on the circuit that is still loaded.
// Output, a line a sample: the state, each query's least and greatest value, ngspice's messages, and node voltages.
// Tabs separate fields. The state is "clean", "errors" (it ran, and complained), "strained" (stepping gmin did not
// find an operating point), "aborted" or "refused" (the deck did not load).
// The voltages are those of the first operating point, as "NODE VALUE ...".
// With --afresh, each sample is simulated in a copy of the process, so that it can leave nothing behind.
// With --all-nodes, it gives every node's voltage, and not only that of some at the top level.
// With --version it only prints that of the library.

#include <fcntl.h>
#include <fmt/format.h>
#include <sys/wait.h>
#include <unistd.h>

#include <algorithm>
#include <csignal>
#include <map>
#include <span>
#include <utility>

#include "problems/netlist/start_up_file.h"
#include "problems/ngspice/library.h"
#include "problems/ngspice/transcript.h"
#include "support/system/files.h"
#include "support/text/text.h"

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
    for (std::size_t searched = start_; (end = buffer_.find('\n', searched)) == std::string::npos;) {
      buffer_.erase(0, std::exchange(start_, 0));
      searched = buffer_.size();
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

class Worker {
 public:
  explicit Worker(const Names& flags)
      : queries_(split(parent_.read_line(), '\t')),
        is_afresh_(find_name(flags, "--afresh")),
        gives_all_nodes_(find_name(flags, "--all-nodes")) {
    for (std::string line; !(line = parent_.read_line()).empty();) deck_.push_back(line);
    ngspice().init(on_print, nullptr, on_exit, nullptr, on_analysis, nullptr, this);
    command("set num_threads=1");
    command("set numdgt=17");
  }

  [[noreturn]] void serve() {
    for (bool is_loaded = false;; is_loaded = !is_afresh_) {
      Names cards = read_fields();
      const Names commands = read_fields();
      if (is_afresh_ && !becomes_copy()) continue;
      // Without these, memory grows and a later failure would be answered with this sample's values.
      if (is_loaded) command("destroy all");
      if (is_loaded && !cards.empty()) command("remcirc");
      ngspice().command(nullptr);
      transcript_ = Transcript(queries_);
      if (!cards.empty()) load(std::move(cards), is_loaded);
      for (const std::string& text : commands) command(transcript_.with_values(text));
      answer();
      if (is_afresh_) _exit(0);
    }
  }

 private:
  static void command(std::string text) { ngspice().command(text.data()); }

  Names read_fields() {
    Names fields = split(parent_.read_line(), '\t');
    fields.pop_back();
    return fields;
  }

  void answer() {
    Names fields = transcript_.answer();
    fields.push_back(std::exchange(voltages_, ""));
    parent_.answer(fields);
  }

  /// True in the copy. The original waits for it, and ends in the same way unless it has answered.
  static bool becomes_copy() {
    const pid_t copy = fork();
    if (copy == 0) {
      // Copies would otherwise draw alike, and hide that the netlist draws while it runs.
      command(fmt::format("setseed {}", getpid()));
      return true;
    }
    int status = 1;
    if (copy < 0 || waitpid(copy, &status, 0) < 0) _exit(1);
    if (WIFSIGNALED(status)) std::ignore = std::raise(WTERMSIG(status));
    if (status != 0) _exit(1);
    return false;
  }

  /// In some modes ngspice reads only included files as PSpice's or LTspice's.
  static void move_included_cards_to_files(Names& cards) {
    for (int number = 0;; ++number) {
      const auto first = std::ranges::find(cards, start_of_include),
                 last = std::find(first, cards.end(), end_of_include);
      if (last == cards.end()) return;
      const std::string file = fmt::format("yieldbench-{}.inc", number);
      write_file(file, join({first + 1, last}, "\n") + '\n');
      *cards.erase(first, last) = ".include " + file;
    }
  }

  static int on_print(char* text, int /*library*/, void* self) {
    auto& worker = *static_cast<Worker*>(self);
    const std::string_view line = text;
    if (line.starts_with("stdout ")) worker.transcript_.hear_output(line.substr(7));
    if (line.starts_with("stderr ")) worker.transcript_.hear_complaint(line.substr(7));
    if (line.find("No. of Data Rows") != std::string_view::npos) worker.read_operating_point();
    return 0;
  }

  static int on_analysis(pvecinfoall plot, int /*library*/, void* self) {
    auto& worker = *static_cast<Worker*>(self);
    worker.transcript_.start_analysis(plot->type);
    worker.operating_point_.clear();
    if (!std::string_view(plot->type).starts_with("op")) return 0;
    for (const vecinfo* vector : std::span(plot->vecs, plot->veccount))
      worker.operating_point_[lower_case(vector->vecname)] = fmt::format("{}.{}", plot->type, vector->vecname);
    return 0;
  }

  /// As soon as it is complete, since a control block may destroy it. Only vectors that it has are asked for: ngspice
  /// would answer a missing node called c or e with a physical constant.
  void read_operating_point() {
    std::map<std::string, std::string> names = std::exchange(operating_point_, {});
    if (names.empty()) return;
    const auto value_of = [&](const std::string& name) -> std::optional<double> {
      const auto found = names.find(name);
      const vector_info* const vector = found != names.end() ? ngspice().find_vector(found->second.data()) : nullptr;
      if (vector == nullptr || vector->v_length != 1 || vector->v_realdata == nullptr) return std::nullopt;
      return vector->v_realdata[0];
    };
    for (OutputValues& output : transcript_.outputs) output.take_operating_point(value_of);
    if (!voltages_.empty()) return;
    std::size_t nodes_left = gives_all_nodes_ ? 5000 : 16;
    for (const auto& entry : names) {
      const std::string& name = entry.first;
      if (name.find_first_of(gives_all_nodes_ ? "#@" : "#@.") != std::string::npos || name.starts_with("i(")) continue;
      voltages_ += fmt::format("{} {:.6g} ", name, value_of(name).value_or(0));
      if (--nodes_left == 0) break;
    }
  }

  static int on_exit(int /*status*/, NG_BOOL /*unload*/, NG_BOOL /*quit*/, int /*library*/, void* self) {
    auto& worker = *static_cast<Worker*>(self);
    worker.transcript_.refused = true;
    worker.answer();
    _exit(1);
  }

  void load(Names cards, bool was_loaded_before) {
    // Compiled models stay loaded, and would be added again.
    if (was_loaded_before)
      std::erase_if(cards, [](const std::string& line) { return lower_case(line.substr(0, 9)) == "pre_osdi "; });
    cards.insert(cards.begin(), deck_.begin(), deck_.end());
    cards.emplace_back(".end");
    move_included_cards_to_files(cards);
    std::vector<char*> lines;
    lines.reserve(cards.size() + 1);
    for (std::string& line : cards) lines.push_back(line.data());
    lines.push_back(nullptr);
    ngspice().load_circuit(lines.data());
  }

  Parent parent_;
  Names queries_;
  bool is_afresh_, gives_all_nodes_;
  Names deck_;
  std::string voltages_;
  Transcript transcript_;
  /// The full names of the vectors of an operating point that is being computed, by their own in lower case.
  std::map<std::string, std::string> operating_point_;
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
  ngspice().init(on_print, nullptr, nullptr, nullptr, nullptr, nullptr, &version);
  std::string command = "version -s";
  ngspice().command(command.data());
  parent.answer({version});
}

}  // namespace
}  // namespace yieldbench

int main(int count, char** arguments) {
  // From version 46 on, ngspice would round each measurement to six digits.
  setenv("NGSPICE_MEAS_PRECISION", "15", 0);
  // The start-up file that this would name is already in the folder.
  unsetenv("SPICE_USERINIT_DIR");
  try {
    if (count > 1 && std::string_view(arguments[1]) == "--version") {
      yieldbench::print_version();
      return 0;
    }
    yieldbench::Worker({arguments + 1, arguments + count}).serve();
  } catch (const std::exception& error) {
    std::fputs(error.what(), stderr);
    return 1;
  }
}
