#include "problems/ngspice/worker.h"

#include <fmt/format.h>

#include "support/installation.h"

namespace yieldbench {

std::unique_ptr<Process> start_worker(const Path& folder, const Names& readings, const Names& deck) {
  auto worker = std::make_unique<Process>(Names{helper_program("yieldbench-ngspice-worker")}, folder);
  worker->send(fmt::format("{}\n{}\n\n", join(readings, "\t"), join(deck, "\n")));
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
