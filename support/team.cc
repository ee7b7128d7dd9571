#include "support/team.h"

#include <unistd.h>

#include <algorithm>

#include "support/errors.h"
#include "support/installation.h"
#include "support/interrupt.h"
#include "support/text.h"
#include "support/visible_gpus.h"

namespace yieldbench {
namespace {

enum Kind { work, result, fault, dismissal };

/// Of Open MPI, of MPICH and its kin, and of Slurm's own PMI.
const Names size_variables{"OMPI_COMM_WORLD_SIZE", "PMI_SIZE"};

bool is_one_of_several() {
  const auto is_above_one = [](const std::string& variable) {
    const char* const value = std::getenv(variable.c_str());
    return value != nullptr && parse_number(value).value_or(1) > 1;
  };
  return std::ranges::any_of(size_variables, is_above_one) ||
         (std::getenv("PMIX_RANK") != nullptr && is_above_one("SLURM_STEP_NUM_TASKS"));
}

/// This process's number on its machine, as Open MPI, MPICH or Slurm gives it before MPI has started.
std::optional<int> local_rank_from_launcher() {
  for (const char* const variable : {"OMPI_COMM_WORLD_LOCAL_RANK", "MPI_LOCALRANKID", "SLURM_LOCALID"}) {
    const char* const value = std::getenv(variable);
    if (const std::optional<double> rank = value != nullptr ? parse_number(value) : std::nullopt)
      return static_cast<int>(*rank);
  }
  return std::nullopt;
}

/// MPI's own waiting spins, and would take a core from the simulations.
template <class Look>
Letter wait_for(Look look) {
  for (useconds_t pause = 20;; pause = std::min<useconds_t>(2000, pause + pause / 8)) {
    if (std::optional<Letter> letter = look()) return std::move(*letter);
    throw_if_interrupted();
    usleep(pause);
  }
}

}  // namespace

std::unique_ptr<Team> Team::join() {
  if (!is_one_of_several()) return nullptr;
  // An MPI that knows CUDA reads which GPUs are visible as it starts.
  const std::optional<int> local_rank = local_rank_from_launcher();
  if (local_rank) keep_one_gpu(*local_rank);
  std::unique_ptr<Post> post(reinterpret_cast<Post* (*)()>(module_function("mpi", "yieldbench_mpi_post"))());
  if (!local_rank) keep_one_gpu(post->local_rank());
  // A command model may be yieldbench itself, which must not take itself for a rank.
  for (const std::string& variable : size_variables) unsetenv(variable.c_str());
  unsetenv("SLURM_STEP_NUM_TASKS");
  return std::make_unique<Team>(std::move(post));
}

Team::~Team() {
  // With work still out, leaving without a word is quicker: the launcher then ends the job.
  if (rank() > 0 ? !is_dismissed_ : std::ranges::count(is_busy_, true) > 0) return;
  for (int other = 1; other < size() && rank() == 0; ++other) post_->send(other, dismissal, "");
  post_->close();
}

std::optional<int> Team::idle_rank() const {
  const auto idle = std::find(is_busy_.begin() + 1, is_busy_.end(), false);
  if (idle == is_busy_.end()) return std::nullopt;
  return static_cast<int>(idle - is_busy_.begin());
}

void Team::ask(int rank, const std::string& request) {
  post_->send(rank, work, request);
  is_busy_[rank] = true;
}

std::optional<Letter> Team::poll() {
  std::optional<Letter> letter = post_->receive();
  if (!letter) return std::nullopt;
  is_busy_[letter->from] = false;
  if (letter->kind == fault) throw RunError("rank {}: {}", letter->from, letter->text);
  return letter;
}

std::vector<std::string> Team::gather() {
  std::vector<std::string> answers(size());
  while (std::ranges::count(is_busy_, true) > 0) {
    Letter letter = wait_for([&] { return poll(); });
    answers[letter.from] = std::move(letter.text);
  }
  return answers;
}

void Team::serve(const std::function<std::string(const std::string&)>& answer) {
  for (;;) {
    const Letter request = wait_for([&] { return post_->receive(); });
    is_dismissed_ = request.kind == dismissal;
    if (is_dismissed_) return;
    try {
      post_->send(0, result, answer(request.text));
    } catch (const std::exception& error) {
      post_->send(0, fault, error.what());
    }
  }
}

}  // namespace yieldbench
