#include "problems/ngspice/worker_pool.h"

#include "problems/ngspice/transcript.h"

namespace yieldbench {

WorkerPool::WorkerPool(const Problem& problem, const Parameters& parameters, int jobs, Deck::Form form)
    : PooledBackend(jobs),
      problem_(problem),
      netlist_(std::get<Netlist>(problem.model)),
      deck_(problem, parameters, Deck::Purpose::sampling, form),
      nominal_(input_values(problem, parameters, Samples::Zero(1, problem.dimension())).row(0)),
      workers_(jobs) {}

void WorkerPool::start_samples_from(Start start) {
  start_ = start;
  for (Worker& worker : workers_) worker = {};
}

WorkerPool::Outcome WorkerPool::simulate_one(const Vector& inputs, double idle_draws_at) {
  idle_draws_at_ = idle_draws_at;
  for (int attempt = 0; attempt < 2; ++attempt) {
    simulate(inputs.transpose(), [&](Index /*row*/, const Answer& answer) { last_.answer = answer; });
    if (last_.answer.finished || last_.answer.fault == Answer::Fault::timeout) break;
  }
  idle_draws_at_ = 0;
  return last_;
}

void WorkerPool::submit(const Matrix& inputs, const Receiver& receive, SimulatorPool& pool) {
  for (Worker& worker : workers_) {
    if (worker.row >= 0) worker = {};  // left at work by an exception: its answer is for another batch
  }
  for (Index row = 0; row < inputs.rows(); ++row) {
    const auto start = [this, &inputs, row] { return assign(worker_at(-1), inputs.row(row), row); };
    pool.add({start, [this, &receive, row] {
                const std::optional<Answer> answer = collect(worker_at(row));
                if (answer) receive(std::exchange(worker_at(row).row, -1), *answer);
                return answer.has_value();
              }});
  }
}

int WorkerPool::attempts_for(const Answer& answer) const {
  const bool needs_aids = answer.fault == Answer::Fault::no_convergence || answer.fault == Answer::Fault::absurd;
  return needs_aids ? 3 : SimulatorBackend::attempts_for(answer);
}

/// None of the aids changes the circuit's equations.
void WorkerPool::prepare_attempt(int attempt) {
  attempt_ = attempt;
  aids_ = attempt == 2 ? nominal_node_cards() : Names();
  if (attempt >= 2)
    aids_.emplace_back(attempt == 2
                           ? ".option itl1=500 itl2=200 itl4=100"
                           : ".option itl1=500 itl2=200 itl4=100 noopiter gminsteps=20 srcsteps=50 method=gear");
  if (attempt == 1) start_samples_from(start_);
}

/// The nominal solution, as the first guess at another.
const Names& WorkerPool::nominal_node_cards() {
  if (nominal_node_cards_) return *nominal_node_cards_;
  NgspiceWorker worker(netlist_, {"op 0"}, deck_.lines(), {"--all-nodes"});
  Names cards = deck_.sample_cards(nominal_);
  cards.emplace_back(".control");
  std::ranges::copy_if(deck_.commands(), std::back_inserter(cards),
                       [](const std::string& line) { return line.starts_with("pre_"); });
  cards.emplace_back(".endc");
  worker.send_sample(cards, {"op"});
  const Names fields = worker.await_answer(problem_.timeout_seconds),
              words = fields.empty() ? Names() : split_words(fields.back());
  Names& guesses = nominal_node_cards_.emplace();
  for (std::size_t k = 0; k + 1 < words.size(); k += 2)
    guesses.push_back(
        fmt::format(".nodeset {}={}", words[k].starts_with("v(") ? words[k] : "v(" + words[k] + ")", words[k + 1]));
  return guesses;
}

Process* WorkerPool::assign(Worker& worker, const Vector& inputs, Index row) {
  if (!worker.program) {
    worker = {std::make_unique<NgspiceWorker>(netlist_, deck_.queries(), deck_.lines(),
                                              start_ == Start::fresh_process ? Names{"--afresh"} : Names())};
  }
  const bool alters = start_ == Start::altered_circuit && aids_.empty();
  Names cards, commands = alters ? deck_.alter_commands(inputs) : Names();
  const bool loads = !alters || !worker.is_ready;
  if (loads) {
    // Every sample is altered from the same circuit, so that its result does not depend on its worker.
    cards = deck_.sample_cards(alters ? nominal_ : inputs, idle_draws_at_);
    cards.insert(cards.end(), aids_.begin(), aids_.end());
    cards.emplace_back(".control");
  }
  for (const std::string& line : deck_.commands()) {
    if (alters && !line.starts_with("pre_")) {
      commands.push_back(line);
    } else if (loads) {
      cards.push_back(line);
    }
  }
  if (loads) cards.emplace_back(".endc");
  commands.insert(commands.end(), deck_.later_commands().begin(), deck_.later_commands().end());
  worker.program->send_sample(cards, commands);
  worker.row = row;
  return &worker.program->process();
}

Answer WorkerPool::read_answer(const Names& fields) {
  const std::string& said = fields.at(deck_.queries().size() + 1);
  last_ = {.state = fields[0], .messages = said.empty() ? Names() : split(said, message_separator)};
  Answer answer;
  for (std::size_t k = 0; k < deck_.queries().size(); ++k) {
    const Names values = split(fields[k + 1], ' ');
    const Interval range{parse_number(values.at(0)).value_or(not_a_number),
                         parse_number(values.at(1)).value_or(not_a_number)};
    const bool has_spec = k < problem_.outputs.size();
    // A measurement without a spec may lack a value only because its analysis was not run.
    if (has_spec || !std::isnan(range.low))
      answer.raw[has_spec ? lower_case(problem_.outputs[k].name) : split_words(deck_.queries()[k])[1]] = range;
    has_several_values_ = has_several_values_ || (has_spec && range.low < range.high);
    if (has_spec && std::isnan(range.low)) answer.error = "ngspice gave no value for " + problem_.outputs[k].name;
  }
  answer.outputs = *worst_values(problem_, answer.raw);
  if (answer.outputs.hasNaN()) {
    // The last messages are about this sample, and the first about the netlist.
    const Names latest(last_.messages.end() - std::min<Index>(3, std::ssize(last_.messages)), last_.messages.end());
    if (!latest.empty()) answer.error += fmt::format(" ({})", excerpt(join(latest, "; "), 500));
    answer.fault = last_.state == "aborted" ? Answer::Fault::no_convergence : Answer::Fault::no_value;
    return answer;
  }
  judge_solution(split_words(fields.back()), answer);
  return answer;
}

void WorkerPool::judge_solution(const Names& nodes, Answer& answer) {
  const Eigen::ArrayXd voltages = Eigen::ArrayXd::NullaryExpr(
      std::ssize(nodes) / 2, [&](Index k) { return parse_number(nodes[2 * k + 1]).value_or(0); });
  if (!usual_) usual_ = {voltages, last_.state == "strained"};
  // What ngspice falls back on may end far from any operating point, and still be reported as one.
  if (last_.state == "strained" && !usual_->is_strained) {
    answer.fault = Answer::Fault::absurd;
    answer.error = fmt::format("ngspice had to fall back on stepping the sources, and gave {:.4g} for {}",
                               answer.outputs[0], problem_.outputs[0].name);
  }
  if (voltages.size() == 0 || voltages.size() != usual_->voltages.size()) return;
  // In units of the greatest nominal voltage, which stands for the supply.
  constexpr double outlying_move = 0.12, absurd_move = 10;
  const double supply = std::max(1.0, usual_->voltages.abs().maxCoeff());
  Index node = 0;
  const double move = (voltages - usual_->voltages).abs().maxCoeff(&node) / supply;
  if (move < outlying_move || (move < absurd_move && answer.fault == Answer::Fault::absurd)) return;
  answer.fault = move < absurd_move ? Answer::Fault::outlying : Answer::Fault::absurd;
  answer.error = fmt::format("node {} is at {:.4g} V, and nominally at {:.4g} V, where no node is beyond {:.3g} V",
                             nodes[2 * node], voltages[node], usual_->voltages[node], supply);
}

std::optional<Answer> WorkerPool::collect(Worker& worker) {
  Process& process = worker.program->process();
  if (process.output().ends_with('\n')) {
    Answer answer = read_answer(split(std::exchange(process.output(), ""), '\t'));
    worker.is_ready = start_ == Start::altered_circuit && aids_.empty() && last_.state == "clean";
    // After a refusal ngspice cannot be trusted, and each later attempt has a process to itself.
    if (last_.state == "refused" || attempt_ > 0) worker.program.reset();
    return answer;
  }
  if (!process.finished() && process.seconds_since_input() <= problem_.timeout_seconds) return std::nullopt;
  Answer answer{.outputs = Vector::Constant(std::ssize(problem_.outputs), not_a_number),
                .error = process.finished() ? "ngspice " + process.describe_end()
                                            : fmt::format("ngspice timed out after {} s", problem_.timeout_seconds),
                .finished = false,
                .fault = process.finished() ? Answer::Fault::unknown : Answer::Fault::timeout};
  last_ = {.state = "lost"};
  worker.program.reset();
  return answer;
}

}  // namespace yieldbench
