#pragma once

#include <functional>
#include <memory>
#include <vector>

#include "support/mpi/transport.h"

namespace yieldbench {

/// The ranks of an MPI job. The root, rank 0, sends requests, and each worker rank answers one at a time.
class Communicator {
 public:
  /// Null unless a launcher started this process as one of several. Leaves each rank one GPU of its machine's.
  /// Throws InputError if MPI does not know that launcher, unless the processes have divided their work themselves.
  static std::unique_ptr<Communicator> join(bool is_divided = false);

  explicit Communicator(std::unique_ptr<Transport> transport)
      : transport_(std::move(transport)), is_busy_(transport_->size()) {}
  Communicator(const Communicator&) = delete;
  Communicator& operator=(const Communicator&) = delete;
  /// The first rank tells the others to shut down.
  ~Communicator();

  int rank() const { return transport_->rank(); }
  int size() const { return transport_->size(); }

  std::optional<int> idle_rank() const;
  void ask(int rank, const std::string& request);
  /// An answer, if one has come. Throws RunError if a rank could not give its answer.
  std::optional<Message> poll();
  /// Every answer that is due, by rank.
  std::vector<std::string> gather();

  /// Answers requests until it is told to shut down. What `answer` throws goes to the first rank.
  void serve(const std::function<std::string(const std::string&)>& answer);

 private:
  std::unique_ptr<Transport> transport_;
  std::vector<bool> is_busy_;
  bool is_shut_down_ = false;
};

}  // namespace yieldbench
