#pragma once

#include <sys/types.h>

#include <functional>
#include <memory>
#include <span>
#include <string>

#include "support/system/files.h"
#include "support/system/stopwatch.h"
#include "support/text/text.h"

namespace yieldbench {

/// A child process whose standard streams belong to its parent. It and all its descendants die with this object.
class Process {
 public:
  /// Starts a program, without a shell, in a folder. Throws InputError if it cannot be started.
  Process(const Names& arguments, const Path& folder);
  /// Runs a function in a copy of this process, which must have no other threads. Its result becomes the output.
  explicit Process(const std::function<std::string()>& work);
  Process(const Process&) = delete;
  Process& operator=(const Process&) = delete;
  ~Process();

  /// Queues input, which `exchange` delivers, and restarts the clock.
  void send(std::string_view input);
  /// Ends the input once all that is queued has been delivered.
  void end_input();

  /// Moves the input and output that are ready, waiting a moment if none is. Throws Interrupted.
  static void exchange(std::span<Process* const> processes);

  std::string& output() { return output_; }
  /// The end of what it wrote on standard error.
  const std::string& errors() const { return errors_; }
  double seconds_since_input() const { return clock_.seconds(); }

  /// It has ended, and its output has been read.
  bool finished() const { return finished_; }
  bool succeeded() const { return finished_ && status_ == 0; }
  /// "exited with status 3", "was killed by signal 11 (Segmentation fault)".
  std::string describe_end() const;

 private:
  static const std::string& guarded_mark();
  /// Without a mark, it is the guard, which outlives this process.
  Process(const Names& arguments, const Path& folder, const std::string& mark);

  /// In the parent, returns. In the child, runs `child` with the streams in place. A child that only starts a program
  /// needs no copy of this process, which CUDA and some networks would not survive.
  void start(const std::function<void()>& child, bool needs_copy);
  void deliver_input();
  void collect(Descriptor& stream, std::string& text);
  void finish_if_ended();
  void kill_and_reap();

  pid_t id_ = -1;
  Descriptor input_stream_, output_stream_, error_stream_;
  std::string input_, output_, errors_;
  std::size_t delivered_ = 0;
  bool input_ended_ = false;
  bool finished_ = false;
  int status_ = 0;
  Stopwatch clock_;
};

}  // namespace yieldbench
