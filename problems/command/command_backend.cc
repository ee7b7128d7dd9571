#include "problems/command/command_backend.h"

#include <fmt/ranges.h>

#include "problems/command/command_output.h"
#include "problems/models/model_kind.h"
#include "support/formats/csv.h"
#include "support/math/statistics.h"
#include "support/system/process.h"
#include "support/text/numbers.h"

namespace yieldbench {
namespace {

/// If this many single samples have failed and no start has succeeded since, the fault may be the command's.
constexpr int hopeless_after = 12;

/// Consecutive rows of a batch.
struct Share {
  Index first = 0;
  Index count = 0;
};

/// One start of the command.
struct Start {
  Share share;
  std::unique_ptr<Process> process;
  std::size_t output_seen = 0;
  Stopwatch silence;
};

class CommandBackend final : public PooledBackend {
 public:
  CommandBackend(const Problem& problem, const Parameters& parameters, int jobs)
      : PooledBackend(jobs), problem_(problem), header_(csv_line(input_names(problem, parameters))) {}

  void submit(const Matrix& inputs, const Receiver& receive, SimulatorPool& pool) override {
    batch_ = {&inputs, &receive, &pool};
    const Index size = (inputs.rows() + pool.size() - 1) / pool.size();
    for (Index first = 0; first < inputs.rows(); first += size)
      pool.add(job_for({first, std::min(size, inputs.rows() - first)}));
  }

  void prepare_attempt(int attempt) override { attempt_ = attempt; }
  void limit_starts_to(Index samples) override { most_per_start_ = samples; }

  Names notes() const override {
    if (!repeated_) return {};
    return {
        "the command failed on some batches, which were halved and run again to find the samples at fault. "
        "Each sample is counted once."};
  }

 private:
  SimulatorPool::Job job_for(Share share) {
    const auto own = std::make_shared<Start>(Start{share});
    return {[this, own] { return start(*own); }, [this, own] { return settle(*own); }};
  }

  Process* start(Start& job) {
    const auto& command = std::get<Command>(problem_.model);
    Share& share = job.share;
    if (share.count > most_per_start_) {
      batch_.pool->add(job_for({share.first + most_per_start_, share.count - most_per_start_}));
      share.count = most_per_start_;
    }
    try {
      job.process = std::make_unique<Process>(command.arguments, command.folder);
    } catch (const InputError& error) {
      throw InputError("{}: model.command: {}", problem_.model_place, error.what());
    }
    std::string text = header_;
    for (Index row = share.first; row < share.first + share.count; ++row) {
      const Vector values = batch_.inputs->row(row);
      text += fmt::format("{}\n", fmt::join(values.data(), values.data() + values.size(), ","));
    }
    job.process->send(text);
    job.process->end_input();
    job.silence = {};
    ++batch_.running;
    return job.process.get();
  }

  /// Answers or splits the job's samples once it has ended or timed out. False while it is still at work.
  bool settle(Start& job) {
    Process& process = *job.process;
    if (std::exchange(job.output_seen, process.output().size()) != process.output().size()) job.silence = {};
    std::string fault;
    if (!process.finished()) {
      if (job.silence.seconds() <= problem_.timeout_seconds) return false;
      fault = fmt::format("timed out after {} s", problem_.timeout_seconds);
    } else if (!process.succeeded()) {
      fault = process.describe_end();
    } else if (const auto table = table_of_output(process.output(), problem_.output_names(), job.share.count);
               std::ssize(table) != job.share.count + 1) {
      fault =
          fmt::format("wrote {} lines, not a header and a row for each of {} samples", table.size(), job.share.count);
    } else {
      deliver(table, job.share);
    }
    --batch_.running;
    const std::string_view errors = trim(process.errors());
    if (!fault.empty()) {
      if (!errors.empty()) fault += ": " + excerpt(errors.substr(errors.rfind('\n') + 1));
      batch_.broken.emplace_back(job.share, "the command " + fault);
      failed_samples_ += job.share.count == 1 ? 1 : 0;
    }
    // Crashes end sooner than successes, so the command is not given up while a start is at work.
    if (is_hopeless() && batch_.running > 0) return true;
    for (const auto& [share, cause] : std::exchange(batch_.broken, {})) reject(share, cause);
    return true;
  }

  /// The last attempt always singles out the samples at fault.
  bool is_hopeless() const { return attempt_ < 2 && failed_samples_ >= hopeless_after; }

  /// One bad sample must not turn its whole batch into failures, and no row of a broken batch can be trusted.
  void reject(Share share, const std::string& fault) {
    if (!is_hopeless() && share.count > 1) {
      batch_.pool->add_first(job_for({share.first + share.count / 2, share.count - share.count / 2}));
      batch_.pool->add_first(job_for({share.first, share.count / 2}));
      repeated_ = true;
      return;
    }
    const Answer nothing{Vector::Constant(std::ssize(problem_.outputs), not_a_number),
                         fault,
                         false,
                         {},
                         fault.starts_with("the command timed out") ? Answer::Fault::timeout : Answer::Fault::unknown};
    for (Index i = 0; i < share.count; ++i) (*batch_.receive)(share.first + i, nothing);
  }

  double number_in(const std::string& field, const std::string& output) const {
    if (const std::optional<double> plain = parse_number(field)) return *plain;
    const auto [value, ambiguity] = read_written_number(field, Author::simulator);
    if (ambiguity.empty()) return value.value_or(not_a_number);
    throw InputError("{}: the command gave \"{}\" for {}, which could mean {}", problem_.model_place, excerpt(field),
                     output, ambiguity);
  }

  void deliver(const std::vector<Names>& table, Share share) {
    std::vector<std::optional<std::size_t>> columns;
    for (const Output& output : problem_.outputs) {
      columns.push_back(find_name(table[0], output.name));
      if (columns.back() || has_succeeded_) continue;
      throw InputError("{}: spec \"{}\" matches no column of the command's output{}", output.place,
                       excerpt(output.name), suggest(output.name, table[0]));
    }
    has_succeeded_ = true;
    failed_samples_ = 0;
    std::vector<bool> has_spec(table[0].size());
    for (const auto& column : columns) {
      if (column) has_spec[*column] = true;
    }
    for (Index i = 0; i < share.count; ++i) {
      const Names& row = table[i + 1];
      // More fields than names, as from decimal commas, would put values under the wrong names.
      const bool aligned = std::all_of(row.begin() + std::min(row.size(), table[0].size()), row.end(),
                                       [](const std::string& field) { return field.empty(); });
      Answer answer{Vector::Constant(std::ssize(columns), not_a_number)};
      for (Index k = 0; k < std::ssize(columns); ++k) {
        const std::string field = aligned && columns[k] && *columns[k] < row.size() ? row[*columns[k]] : "";
        answer.outputs[k] = number_in(field, problem_.outputs[k].name);
        if (!std::isnan(answer.outputs[k])) continue;
        answer.error = fmt::format("the command gave no number for {} in the row \"{}\"", problem_.outputs[k].name,
                                   excerpt(join(row, ",")));
      }
      for (std::size_t k = 0; aligned && k < std::min(row.size(), table[0].size()); ++k) {
        const std::optional<double> value = has_spec[k] ? std::nullopt : parse_number(row[k]);
        if (value && std::isfinite(*value)) answer.raw[lower_case(table[0][k])] = {*value, *value};
      }
      (*batch_.receive)(share.first + i, answer);
    }
  }

  const Problem& problem_;
  std::string header_;
  struct {
    const Matrix* inputs = nullptr;
    const Receiver* receive = nullptr;
    SimulatorPool* pool = nullptr;
    int running = 0;
    /// With their faults, until it is known whether to try them again.
    std::vector<std::pair<Share, std::string>> broken;
  } batch_;
  Index most_per_start_ = std::numeric_limits<Index>::max();
  int failed_samples_ = 0, attempt_ = 0;
  bool repeated_ = false, has_succeeded_ = false;
};

struct CommandKind final : ModelKind {
  CommandKind() : ModelKind({.may_share_files = true}) {}

  std::unique_ptr<Model> open(const Problem& problem, const Parameters& parameters, const Device& /*device*/,
                              const ModelOptions& options) const override {
    return open_external_model(problem, parameters, make_command_backend(problem, parameters, jobs(options)), options);
  }

  Names output_names(const Problem& problem) const override {
    if (!problem.outputs.empty()) return {};  // its other columns may be anything
    const Parameters parameters = problem.nominal_parameters();
    Answer nominal;
    make_command_backend(problem, parameters, 1)
        ->simulate(input_values(problem, parameters, Samples::Zero(1, problem.dimension())),
                   [&](Index /*row*/, const Answer& answer) { nominal = answer; });
    if (!nominal.error.empty()) throw RunError("{}: {}", problem.model_place, nominal.error);
    const Names inputs = input_names(problem, parameters);
    Names names;
    for (const auto& column : nominal.raw) {
      if (!find_name(inputs, column.first)) names.push_back(column.first);
    }
    return names;
  }

  std::uint64_t fingerprint(const Problem& problem) const override {
    constexpr std::size_t largest_hashed = 64 * mebibyte;
    const auto& command = std::get<Command>(problem.model);
    std::uint64_t hash = hash_text("");
    for (const std::string& argument : command.arguments) {
      hash = hash_text(argument + '\n', hash);
      std::error_code not_a_file;
      const Path file = command.folder / argument;
      const std::uintmax_t size = std::filesystem::file_size(file, not_a_file);
      if (not_a_file) continue;
      hash = hash_text(size <= largest_hashed ? read_bytes(file, largest_hashed) : std::to_string(size), hash);
    }
    return hash;
  }
};

}  // namespace

const ModelKind& command_kind() {
  static const CommandKind kind;
  return kind;
}

std::unique_ptr<SimulatorBackend> make_command_backend(const Problem& problem, const Parameters& parameters, int jobs) {
  return std::make_unique<CommandBackend>(problem, parameters, jobs);
}

}  // namespace yieldbench
