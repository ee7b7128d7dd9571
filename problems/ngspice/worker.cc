#include "problems/ngspice/worker.h"

#include <fmt/format.h>

#include "support/errors.h"
#include "support/system/installation.h"
#include "support/system/interrupt.h"

namespace yieldbench {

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

std::unique_ptr<Process> start_worker(const Path& folder, const Names& queries, const Names& deck) {
  ngspice_version();  // a missing library must not pass for a netlist that crashes
  auto worker = std::make_unique<Process>(Names{helper_program("yieldbench-ngspice-worker")}, folder);
  worker->send(fmt::format("{}\n{}\n\n", join(queries, "\t"), join(deck, "\n")));
  return worker;
}

void send_sample(Process& worker, const Names& cards, const Names& commands) {
  std::string message;
  for (const Names* lines : {&cards, &commands}) {
    for (const std::string& line : *lines) message += replace_all(line, "\t", " ") + '\t';
    message += '\n';
  }
  worker.send(message);
}

}  // namespace yieldbench
