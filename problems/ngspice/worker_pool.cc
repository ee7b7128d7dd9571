#include "problems/ngspice/worker_pool.h"

#include "problems/ngspice/deck.h"
#include "problems/ngspice/random_parameters.h"
#include "support/installation.h"
#include "support/process.h"
#include "support/statistics.h"

namespace yieldbench {
namespace {

/// The protocol is described in worker_main.cc.
class WorkerPool final : public SimulatorBackend {
 public:
  WorkerPool(const Problem& problem, const Parameters& parameters, int jobs)
      : problem_(problem), netlist_(std::get<Netlist>(problem.model)), deck_(problem, parameters), workers_(jobs) {
    const Matrix nominal = input_values(problem, parameters, Samples::Zero(1, problem.dimension()));
    const Answer first = simulate_one(nominal);
    require_accepted(first);
    require_repeatable(nominal, first, places_of_randomness(netlist_, input_names(problem, parameters)));
  }

  void simulate(const Matrix& inputs, const Receiver& receive) override {
    for (Worker& worker : workers_) {
      if (worker.row >= 0) worker = {};  // left at work by an exception: its answer is for another batch
    }
    for (Index next = 0, answered = 0; answered < inputs.rows();) {
      std::vector<Process*> busy;
      for (Worker& worker : workers_) {
        if (worker.row < 0 && next < inputs.rows()) assign(worker, inputs, next++);
        if (worker.row >= 0) busy.push_back(worker.process.get());
      }
      Process::exchange(busy);
      for (Worker& worker : workers_) {
        const std::optional<Answer> answer = worker.row < 0 ? std::nullopt : collect(worker);
        if (!answer) continue;
        ++answered;
        receive(std::exchange(worker.row, -1), *answer);
      }
    }
  }

  std::string version() const override { return ngspice_version(); }

 private:
  struct Worker {
    std::unique_ptr<Process> process;
    Index row = -1;
  };

  void assign(Worker& worker, const Matrix& inputs, Index row) const {
    if (!worker.process) {
      // In the netlist's folder ngspice finds the same start-up file and data files wherever we were started.
      worker.process =
          std::make_unique<Process>(Names{helper_program("yieldbench-ngspice-worker")}, netlist_.file.parent_path());
      worker.process->send(fmt::format("{}\n{}\n{}\n\n", deck_.needs_run() ? "run" : "loaded",
                                       join(deck_.readings(), "\t"), join(deck_.lines(), "\n")));
    }
    worker.process->send(join(deck_.sample_cards(inputs.row(row)), "\t") + '\n');
    worker.row = row;
  }

  std::optional<Answer> collect(Worker& worker) {
    Process& process = *worker.process;
    Answer answer{Vector::Constant(std::ssize(problem_.outputs), not_a_number)};
    if (process.output().ends_with('\n')) {
      const Names fields = split(std::exchange(process.output(), ""), '\t');
      for (Index k = 0; k < answer.outputs.size(); ++k) {
        answer.outputs[k] = parse_number(fields.at(k + 1)).value_or(not_a_number);
        if (std::isnan(answer.outputs[k])) answer.error = "ngspice gave no value for " + problem_.outputs[k].name;
      }
      if (!trim(fields.back()).empty()) answer.error += fmt::format(" ({})", trim(fields.back()));
      last_state_ = fields[0];
      if (last_state_ == "refused") worker.process.reset();  // ngspice cannot be trusted afterwards
      return answer;
    }
    if (process.finished()) {
      answer.error = "ngspice " + process.describe_end();
    } else if (process.seconds_since_input() > problem_.timeout_seconds) {
      answer.error = fmt::format("ngspice timed out after {} s", problem_.timeout_seconds);
    } else {
      return std::nullopt;
    }
    answer.finished = false;
    last_state_ = "lost";
    worker.process.reset();
    return answer;
  }

  Answer simulate_one(const Matrix& inputs) {
    Answer only;
    simulate(inputs, [&](Index /*row*/, const Answer& answer) { only = answer; });
    return only;
  }

  void require_repeatable(const Matrix& nominal, const Answer& first, Names suspects) {
    // A draw from two values repeats half of the time, so a netlist that may hold one gets more tries.
    const int repeats = !first.finished ? 0 : suspects.empty() ? 1 : 10;
    for (int repeat = 0; repeat < repeats; ++repeat) {
      const Answer again = simulate_one(nominal);
      if (!again.finished || same_values(again.outputs, first.outputs)) continue;
      suspects.resize(std::min<std::size_t>(suspects.size(), 5));
      throw InputError(
          "{}: the same sample gave two answers, so the netlist draws random numbers of its own, which would corrupt "
          "the "
          "weights. Give each draw a top-level card such as .param x = agauss(0, 1, 1), and use x in its place",
          suspects.empty() ? netlist_.file.string() : join(suspects, ", "));
    }
  }

  void require_accepted(const Answer& first) const {
    // A nominal point that does not converge, or whose measurement fails, is an ordinary failed simulation.
    if (first.outputs.hasNaN() && (last_state_ == "refused" || last_state_ == "clean")) {
      const bool is_refused = last_state_ == "refused";
      throw InputError("{}: {}: {}{}", netlist_.file.string(),
                       is_refused ? "ngspice cannot run this netlist" : "at the nominal point", first.error,
                       is_refused ? "" : "; with several analyses, only the .meas cards of the last are evaluated");
    }
  }

  const Problem& problem_;
  const Netlist& netlist_;
  Deck deck_;
  std::vector<Worker> workers_;
  std::string last_state_;
};

}  // namespace

const std::string& ngspice_version() {
  static const std::string version = [] {
    // Not in the user's folder, whose start-up file might print or quit.
    Process process(Names{helper_program("yieldbench-ngspice-worker"), "--version"}, "/");
    while (!process.finished()) Process::exchange(std::array{&process});
    const std::string_view printed = trim(process.output());
    return std::string(printed.empty() ? "unknown" : printed);
  }();
  return version;
}

std::unique_ptr<SimulatorBackend> start_ngspice(const Problem& problem, const Parameters& parameters, int jobs) {
  return std::make_unique<WorkerPool>(problem, parameters, jobs);
}

}  // namespace yieldbench
