#include "problems/ngspice/worker_pool.h"

#include "problems/netlist/expansion.h"
#include "problems/ngspice/deck.h"
#include "problems/ngspice/expansion_check.h"
#include "problems/ngspice/overrides.h"
#include "problems/ngspice/random_parameters.h"
#include "problems/ngspice/worker.h"
#include "support/math/statistics.h"
#include "support/system/installation.h"
#include "support/system/process.h"

namespace yieldbench {
namespace {

/// The protocol is described in worker_main.cc.
class WorkerPool final : public PooledBackend {
 public:
  WorkerPool(const Problem& problem, const Parameters& parameters, int jobs)
      : PooledBackend(jobs),
        problem_(problem),
        netlist_(std::get<Netlist>(problem.model)),
        deck_(problem, parameters),
        workers_(jobs) {
    nominal_ = input_values(problem, parameters, Samples::Zero(1, problem.dimension()));
    first_ = simulate_one(nominal_);
    require_accepted(first_);
  }

  const Vector& nominal_outputs() const { return first_.outputs; }

  void check(const Parameters& parameters) {
    require_repeatable(nominal_, first_, places_of_randomness(netlist_));
    const auto note = [&](const Names& more) { notes_.insert(notes_.end(), more.begin(), more.end()); };
    if (netlist_.expansion) {
      const ExpansionCheck found = check_expansion(problem_, parameters, first_.outputs);
      doubts_ = found.doubts;
      note(found.notes);
      note(netlist_.expansion->notes);
    }
    if (first_.outputs.hasNaN()) return;
    // About a sigma from the nominal point in every variable, and not all to one side.
    const Samples moved =
        Samples::NullaryExpr(1, problem_.dimension(), [](Index i) { return i % 3 == 0 ? 1.0F : -0.7F; });
    const Matrix other = input_values(problem_, parameters, moved);
    const Vector loaded = simulate_one(other).outputs;
    if (deck_.can_alter()) try_altering(other, loaded);
    note(find_lost_inputs(problem_, parameters, nominal_, other,
                          [this](const Matrix& inputs) { return simulate_one(inputs).outputs; }));
  }

  void submit(const Matrix& inputs, const Receiver& receive, SimulatorPool& pool) override {
    for (Worker& worker : workers_) {
      if (worker.row >= 0) worker = {};  // left at work by an exception: its answer is for another batch
    }
    for (Index row = 0; row < inputs.rows(); ++row) {
      const auto start = [this, &inputs, row] { return assign(worker_at(-1), inputs, row); };
      pool.add({start, [this, &receive, row] {
                  const std::optional<Answer> answer = collect(worker_at(row));
                  if (answer) receive(std::exchange(worker_at(row).row, -1), *answer);
                  return answer.has_value();
                }});
    }
  }

  Names notes() const override { return notes_; }
  Names doubts() const override { return doubts_; }
  std::string version() const override { return ngspice_version(); }
  bool has_several_values() const override { return has_several_values_; }

 private:
  struct Worker {
    std::unique_ptr<Process> process;
    Index row = -1;
    /// It holds a circuit that `alter` commands can turn into any sample's.
    bool is_ready = false;
  };

  /// Altering must give what loading gives, also after another sample.
  void try_altering(const Matrix& other, const Vector& loaded) {
    alters_ = true;
    const auto agrees = [&](const Matrix& inputs, const Vector& expected) {
      const Vector found = simulate_one(inputs).outputs;
      return last_state_ == "clean" && ((found - expected).array().abs() <=
                                        1e-7 * expected.array().abs() + 1e-4 * (loaded - first_.outputs).array().abs())
                                           .all();
    };
    alters_ = agrees(other, loaded) && agrees(nominal_, first_.outputs);
  }

  /// An idle one is at row -1. There are as many as the pool has places.
  Worker& worker_at(Index row) { return *std::ranges::find(workers_, row, &Worker::row); }

  Process* assign(Worker& worker, const Matrix& inputs, Index row) const {
    if (!worker.process) worker = {start_worker(netlist_.file.parent_path(), deck_.queries(), deck_.lines())};
    const Names& control = deck_.commands();
    Names cards, commands;
    if (!alters_ || !worker.is_ready) {
      // Every sample is altered from the same circuit, so that its result does not depend on its worker.
      cards = deck_.sample_cards(alters_ ? nominal_.row(0) : inputs.row(row));
      cards.emplace_back(".control");
      if (!alters_) cards.insert(cards.end(), control.begin(), control.end());
      cards.emplace_back(".endc");
    }
    if (alters_) {
      commands = deck_.alter_commands(inputs.row(row));
      commands.insert(commands.end(), control.begin(), control.end());
    }
    if (deck_.needs_run()) commands.emplace_back("run");
    send_sample(*worker.process, cards, commands);
    worker.row = row;
    return worker.process.get();
  }

  std::optional<Answer> collect(Worker& worker) {
    Process& process = *worker.process;
    Answer answer{Vector::Constant(std::ssize(problem_.outputs), not_a_number)};
    if (process.output().ends_with('\n')) {
      const Names fields = split(std::exchange(process.output(), ""), '\t');
      for (std::size_t k = 0; k < deck_.queries().size(); ++k) {
        const Names values = split(fields.at(k + 1), ' ');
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
      if (!trim(fields.back()).empty()) answer.error += fmt::format(" ({})", trim(fields.back()));
      last_state_ = fields[0];
      worker.is_ready = alters_ && last_state_ == "clean";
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
          "{}: the same sample gave two answers, so the netlist draws random numbers while it runs, which would "
          "corrupt "
          "the weights. Draw with agauss, gauss, aunif or unif on a card instead, or leave the noise out",
          suspects.empty() ? netlist_.file.string() : join(suspects, ", "));
    }
  }

  void require_accepted(const Answer& first) const {
    // A nominal point that does not converge, or whose measurement fails, is an ordinary failed simulation.
    if (first.outputs.hasNaN() && (last_state_ == "refused" || last_state_ == "clean")) {
      const bool is_refused = last_state_ == "refused";
      throw InputError("{}: {}: {}", netlist_.file.string(),
                       is_refused ? "ngspice cannot run this netlist" : "at the nominal point", first.error);
    }
  }

  const Problem& problem_;
  const Netlist& netlist_;
  Deck deck_;
  std::vector<Worker> workers_;
  std::string last_state_;
  Matrix nominal_;
  Answer first_;
  Names notes_, doubts_;
  bool alters_ = false, has_several_values_ = false;
};

}  // namespace

std::unique_ptr<SimulatorBackend> start_ngspice(const Problem& problem, const Parameters& parameters, int jobs) {
  auto pool = std::make_unique<WorkerPool>(problem, parameters, jobs);
  pool->check(parameters);
  return pool;
}

Vector simulate_nominal_point(const Problem& problem, const Parameters& parameters) {
  return WorkerPool(problem, parameters, 1).nominal_outputs();
}

}  // namespace yieldbench
