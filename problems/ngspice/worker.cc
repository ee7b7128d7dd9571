#include "problems/ngspice/worker.h"

#include <fmt/format.h>

#include <algorithm>
#include <set>

#include "support/errors.h"
#include "support/system/installation.h"
#include "support/system/interrupt.h"

namespace yieldbench {
namespace {

Names worker_command(Names flags) {
  ngspice_version();  // a missing library must not pass for a netlist that crashes
  flags.insert(flags.begin(), helper_program("yieldbench-ngspice-worker"));
  return flags;
}

/// The words that may name a file beside the netlist. A program that `shell` starts may need any there.
std::set<Path> files_named_by(const Netlist& netlist, const Path& folder) {
  std::string text = netlist.start_up_file;
  for (const Card& card : netlist.control) text += '\n' + card.text;
  for (const Card& card : netlist.cards) {
    if (card.text.find('"') != std::string::npos || card.text.find("file") != std::string::npos)
      text += '\n' + card.text;
  }
  std::ranges::replace_if(
      text, [](char character) { return std::string_view("=()[],\n").find(character) != std::string_view::npos; }, ' ');
  const Names words = split_quoted_words(text);
  std::set<Path> names(words.begin(), words.end());
  if (std::error_code ignored; std::ranges::count(netlist.control, "shell", &Card::keyword) > 0) {
    for (const auto& entry : std::filesystem::directory_iterator(folder, ignored))
      names.insert(entry.path().filename());
  }
  return names;
}

/// It has the netlist's own path below `root`, so that `../` leads to the same place.
Path furnished_folder(const Netlist& netlist, const Path& root) {
  const Path folder = std::filesystem::weakly_canonical(std::filesystem::absolute(netlist.file).parent_path());
  const Path own = root / folder.relative_path();
  write_file(own / ".spiceinit", netlist.start_up_file);
  for (const Path& name : files_named_by(netlist, folder)) {
    std::error_code absent;
    const std::uintmax_t size = std::filesystem::file_size(folder / name, absent);
    if (absent || name.is_absolute()) continue;
    const Path copy = root / (folder / name).lexically_normal().relative_path();
    std::filesystem::create_directories(copy.parent_path(), absent);
    // A large file is data or a compiled model, which nothing writes to.
    size > 4 * mebibyte ? std::filesystem::create_symlink(folder / name, copy, absent)
                        : void(std::filesystem::copy_file(folder / name, copy, absent));
  }
  return own;
}

}  // namespace

const std::string& ngspice_version() {
  static const std::string version = [] {
    // Not in the user's folder, whose start-up file might print or quit.
    Process process(Names{helper_program("yieldbench-ngspice-worker"), "--version"}, "/");
    while (!process.finished()) Process::exchange(std::array{&process});
    const std::string_view printed = trim(process.output());
    if (printed.empty() && !process.succeeded()) throw RunError("{}", process.errors());
    return std::string(printed.empty() ? "unknown" : printed);
  }();
  return version;
}

std::string installed_ngspice_version() {
  static const std::string version = []() -> std::string {
    try {
      return ngspice_version();
    } catch (const Interrupted&) {
      throw;
    } catch (const std::runtime_error&) {
      return "";
    }
  }();
  return version;
}

NgspiceWorker::NgspiceWorker(const Netlist& netlist, const Names& queries, const Names& deck, Names flags)
    : process_(worker_command(std::move(flags)), furnished_folder(netlist, folder_.path())) {
  process_.send(fmt::format("{}\n{}\n\n", join(queries, "\t"), join(deck, "\n")));
}

void NgspiceWorker::send_sample(const Names& cards, const Names& commands) {
  std::string message;
  for (const Names* lines : {&cards, &commands}) {
    for (const std::string& line : *lines) message += replace_all(line, "\t", " ") + '\t';
    message += '\n';
  }
  process_.send(message);
}

Names NgspiceWorker::await_answer(double seconds) {
  while (!process_.output().ends_with('\n') && !process_.finished() && process_.seconds_since_input() < seconds)
    Process::exchange(std::array{&process_});
  return process_.output().ends_with('\n') ? split(std::exchange(process_.output(), ""), '\t') : Names();
}

}  // namespace yieldbench
