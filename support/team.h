#pragma once

#include <functional>
#include <memory>
#include <vector>

#include "support/post.h"

namespace yieldbench {

/// The ranks of an MPI job. The first asks, and each of the others answers one request at a time.
class Team {
 public:
  /// Null unless a launcher started this process as one of several. Leaves each rank one GPU of its machine's.
  static std::unique_ptr<Team> join();

  explicit Team(std::unique_ptr<Post> post) : post_(std::move(post)), is_busy_(post_->size()) {}
  Team(const Team&) = delete;
  Team& operator=(const Team&) = delete;
  /// The first rank dismisses the others.
  ~Team();

  int rank() const { return post_->rank(); }
  int size() const { return post_->size(); }

  std::optional<int> idle_rank() const;
  void ask(int rank, const std::string& request);
  /// An answer, if one has come. Throws RunError if a rank could not give its answer.
  std::optional<Letter> poll();
  /// Every answer that is due, by rank.
  std::vector<std::string> gather();

  /// Answers requests until it is dismissed. What `answer` throws goes to the first rank.
  void serve(const std::function<std::string(const std::string&)>& answer);

 private:
  std::unique_ptr<Post> post_;
  std::vector<bool> is_busy_;
  bool is_dismissed_ = false;
};

}  // namespace yieldbench
