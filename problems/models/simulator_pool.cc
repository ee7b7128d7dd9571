#include "problems/models/simulator_pool.h"

#include <list>

namespace yieldbench {

void SimulatorPool::finish() {
  std::list<std::pair<Job, Process*>> running;
  while (!waiting_.empty() || !running.empty()) {
    for (; !waiting_.empty() && std::ssize(running) < size_; waiting_.pop_front()) {
      Process* const process = waiting_.front().start();
      running.emplace_back(std::move(waiting_.front()), process);
    }
    std::vector<Process*> processes;
    processes.reserve(running.size());
    for (const auto& job : running) processes.push_back(job.second);
    Process::exchange(processes);
    running.remove_if([](const auto& job) { return job.first.settle(); });
  }
}

}  // namespace yieldbench
