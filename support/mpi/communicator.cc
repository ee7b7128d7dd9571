#include "support/mpi/communicator.h"

#include <unistd.h>

#include <algorithm>

#include "support/errors.h"
#include "support/mpi/relay.h"
#include "support/system/interrupt.h"
#include "support/system/visible_gpus.h"
#include "support/text/text.h"

namespace yieldbench {
namespace {

enum Kind { work, result, fault, shutdown };

/// How many processes a launcher has started: Open MPI's, MPICH's and its kin's, MVAPICH's, Slurm's and Flux's.
const Names size_variables{"OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "MV2_COMM_WORLD_SIZE", "SLURM_STEP_NUM_TASKS",
                           "FLUX_JOB_SIZE"};

int number_in(const std::string& variable) {
  const char* const value = std::getenv(variable.c_str());
  return static_cast<int>(value != nullptr ? std::clamp(parse_number(value).value_or(0), 0.0, 1e9) : 0);
}

/// Slurm gives its tasks no way to find each other unless it is told which.
bool offers_mpi(const std::string& size_variable) {
  return size_variable != "SLURM_STEP_NUM_TASKS" || std::getenv("PMIX_RANK") != nullptr;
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
Message wait_for(Look look) {
  for (useconds_t pause = 20;; pause = std::min<useconds_t>(2000, pause + pause / 8)) {
    if (std::optional<Message> message = look()) return std::move(*message);
    throw_if_interrupted();
    usleep(pause);
  }
}

}  // namespace

std::unique_ptr<Communicator> Communicator::join(bool is_divided) {
  // The first that is set is the innermost launcher's, since mpirun may itself run under Slurm.
  const auto variable = std::ranges::find_if(size_variables, number_in);
  const int launched = variable != size_variables.end() ? number_in(*variable) : 1;
  if (launched == 1 || number_in("YIELDBENCH_NO_MPI") > 0) return nullptr;
  // An MPI that knows CUDA reads which GPUs are visible as it starts.
  const std::optional<int> local_rank = local_rank_from_launcher();
  if (local_rank) keep_one_gpu(*local_rank);
  std::unique_ptr<Transport> transport = offers_mpi(*variable) ? start_mpi_in_child() : nullptr;
  if (!transport || transport->size() != launched) {
    if (transport) transport->close();
    if (is_divided) return nullptr;
    throw InputError(
        "{} says that {} processes were started, but MPI does not know their launcher, so each would do all the work. "
        "Use the mpirun of the MPI that yieldbench was built with, or srun --mpi=pmix. If each process has work of "
        "its own, set YIELDBENCH_NO_MPI=1.",
        *variable, launched);
  }
  if (!local_rank) keep_one_gpu(transport->local_rank());
  // A command model may be yieldbench itself, which must not take itself for a rank.
  for (const std::string& name : size_variables) unsetenv(name.c_str());
  return std::make_unique<Communicator>(std::move(transport));
}

Communicator::~Communicator() try {
  // With work still out, leaving without a word is quicker: the launcher then ends the job.
  if (rank() > 0 ? !is_shut_down_ : std::ranges::count(is_busy_, true) > 0) return;
  for (int other = 1; other < size() && rank() == 0; ++other) transport_->send(other, shutdown, "");
  transport_->close();
} catch (const RunError&) {
  return;  // MPI has ended already, and has said why
}

std::optional<int> Communicator::idle_rank() const {
  const auto idle = std::find(is_busy_.begin() + 1, is_busy_.end(), false);
  if (idle == is_busy_.end()) return std::nullopt;
  return static_cast<int>(idle - is_busy_.begin());
}

void Communicator::ask(int rank, const std::string& request) {
  transport_->send(rank, work, request);
  is_busy_[rank] = true;
}

std::optional<Message> Communicator::poll() {
  std::optional<Message> message = transport_->receive();
  if (!message) return std::nullopt;
  is_busy_[message->from] = false;
  if (message->kind == fault) throw RunError("rank {}: {}", message->from, message->text);
  return message;
}

std::vector<std::string> Communicator::gather() {
  std::vector<std::string> answers(size());
  while (std::ranges::count(is_busy_, true) > 0) {
    Message message = wait_for([&] { return poll(); });
    answers[message.from] = std::move(message.text);
  }
  return answers;
}

void Communicator::serve(const std::function<std::string(const std::string&)>& answer) {
  for (;;) {
    const Message request = wait_for([&] { return transport_->receive(); });
    is_shut_down_ = request.kind == shutdown;
    if (is_shut_down_) return;
    try {
      transport_->send(0, result, answer(request.text));
    } catch (const std::exception& error) {
      transport_->send(0, fault, error.what());
    }
  }
}

}  // namespace yieldbench
