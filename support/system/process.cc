#include "support/system/process.h"

#include <fcntl.h>
#include <poll.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include <array>
#include <csignal>
#include <cstring>
#include <mutex>

#include "support/errors.h"
#include "support/system/interrupt.h"

namespace yieldbench {
namespace {

constexpr std::size_t errors_kept = 4096;
constexpr std::size_t output_limit = 512 * mebibyte;

struct Pipe {
  Pipe() {
    std::array<int, 2> ends{};
    if (pipe2(ends.data(), O_CLOEXEC) != 0) throw RunError("cannot make a pipe: {}", std::strerror(errno));
    reader = Descriptor(ends[0]);
    writer = Descriptor(ends[1]);
  }
  Descriptor reader, writer;
};

Descriptor non_blocking(Descriptor stream) {
  fcntl(stream.number(), F_SETFL, O_NONBLOCK);
  return stream;
}

/// A write that answers EPIPE, without the signal, when the child has stopped reading.
ssize_t write_without_signal(int stream, std::string_view bytes) {
  sigset_t broken_pipe, before;
  sigemptyset(&broken_pipe);
  sigaddset(&broken_pipe, SIGPIPE);
  pthread_sigmask(SIG_BLOCK, &broken_pipe, &before);
  const ssize_t written = write(stream, bytes.data(), bytes.size());
  const int error = errno;
  const timespec at_once{};
  if (written < static_cast<ssize_t>(bytes.size())) sigtimedwait(&broken_pipe, nullptr, &at_once);
  pthread_sigmask(SIG_SETMASK, &before, nullptr);
  errno = error;
  return written;
}

/// Waits for the end of its input, and then kills every process that has the given variable in its environment.
constexpr const char* guard_script = R"(trap '' INT TERM HUP; read -r _
for file in $(grep -lsxzF "$1" /proc/[0-9]*/environ); do id=${file#/proc/}; kill -KILL "${id%/environ}"; done)";

}  // namespace

/// A variable for the environment of this process's descendants. They are killed when it ends, even by SIGKILL, and
/// even if a wrapper has given them a process group of their own.
const std::string& Process::guarded_mark() {
  static std::mutex mutex;
  static pid_t owner = 0;
  static std::string mark;
  // Never destroyed, since the end of this process is what ends its input. Volatile, so that leak checkers see it kept.
  static const Process* volatile guard = nullptr;
  const std::scoped_lock lock(mutex);
  if (std::exchange(owner, getpid()) == getpid()) return mark;
  mark = fmt::format("YIELDBENCH_CHILD_OF_{}={}", owner, std::chrono::steady_clock::now().time_since_epoch().count());
  guard = new Process({"/bin/sh", "-c", guard_script, "yieldbench-guard", mark}, "/", "");
  static_cast<void>(guard);
  return mark;
}

Process::Process(const Names& arguments, const Path& folder) : Process(arguments, folder, guarded_mark()) {}

Process::Process(const Names& arguments, const Path& folder, const std::string& mark) {
  std::vector<char*> pointers, environment;
  for (char* const* variable = environ; *variable != nullptr; ++variable) environment.push_back(*variable);
  environment.insert(environment.end(), {mark.empty() ? nullptr : const_cast<char*>(mark.c_str()), nullptr});
  for (const std::string& argument : arguments) pointers.push_back(const_cast<char*>(argument.c_str()));
  pointers.push_back(nullptr);
  Pipe start_error;  // closed by a successful exec
  start(
      [&] {
        if (mark.empty()) prctl(PR_SET_PDEATHSIG, 0);
        if (folder.empty() || chdir(folder.c_str()) == 0) execvpe(pointers[0], pointers.data(), environment.data());
        start_error.writer.write_all(std::strerror(errno));
      },
      false);
  start_error.writer.close();
  std::string cause;
  while (start_error.reader.read_some(cause)) {
  }
  if (cause.empty()) return;
  kill_and_reap();
  throw InputError("cannot start \"{}\": {}", arguments[0], cause);
}

Process::Process(const std::function<std::string()>& work) {
  start(
      [&] {
        try {
          // Libraries that print must not reach the result.
          const Descriptor result(fcntl(STDOUT_FILENO, F_DUPFD_CLOEXEC, 0));
          dup2(STDERR_FILENO, STDOUT_FILENO);
          if (result.write_all(work())) _exit(0);
        } catch (const std::exception& error) {
          Descriptor(STDERR_FILENO).write_all(error.what());
        }
      },
      true);
  end_input();
}

Process::~Process() {
  if (!finished_) {
    // It gets a moment to remove its temporary files, and to end children that have groups of their own.
    kill(-id_, SIGTERM);
    for (const Stopwatch waited; !finished_ && waited.seconds() < 2; usleep(2000)) finish_if_ended();
  }
  kill_and_reap();
}

void Process::start(const std::function<void()>& child, bool needs_copy) {
  Pipe input, output, errors;
  const pid_t parent = getpid();
  // NOLINTNEXTLINE(bugprone-unsafe-functions): posix_spawn cannot tie a child to the life of its parent
  id_ = needs_copy ? fork() : vfork();
  if (id_ < 0) throw RunError("cannot start a process: {}", std::strerror(errno));
  // A group of its own keeps Ctrl-C from it, and lets us end its descendants too. Both sides set it, to win the race.
  setpgid(id_, id_);
  if (id_ == 0) {
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    if (getppid() != parent) _exit(1);
    dup2(input.reader.number(), STDIN_FILENO);
    dup2(output.writer.number(), STDOUT_FILENO);
    dup2(errors.writer.number(), STDERR_FILENO);
    child();
    _exit(1);
  }
  input_stream_ = non_blocking(std::move(input.writer));
  output_stream_ = non_blocking(std::move(output.reader));
  error_stream_ = non_blocking(std::move(errors.reader));
}

void Process::send(std::string_view input) {
  input_ += input;
  clock_ = {};
  deliver_input();
}

void Process::end_input() {
  input_ended_ = true;
  deliver_input();
}

void Process::deliver_input() {
  if (input_stream_.is_open() && delivered_ < input_.size()) {
    const ssize_t written = write_without_signal(input_stream_.number(), std::string_view(input_).substr(delivered_));
    if (written > 0) delivered_ += written;
    if (written < 0 && errno == EPIPE) input_stream_.close();
  }
  if (delivered_ < input_.size()) return;
  input_.clear();
  delivered_ = 0;
  if (input_ended_) input_stream_.close();
}

void Process::collect(Descriptor& stream, std::string& text) {
  if (stream.is_open() && !stream.read_some(text)) stream.close();
  if (errors_.size() > errors_kept) errors_.erase(0, errors_.size() - errors_kept);
  if (output_.size() > output_limit) kill(-id_, SIGKILL);
}

void Process::finish_if_ended() {
  siginfo_t ended{};
  if (finished_ || waitid(P_PID, id_, &ended, WEXITED | WNOHANG | WNOWAIT) != 0 || ended.si_pid == 0) return;
  kill_and_reap();
  collect(error_stream_, errors_);
  // A descendant may still hold the pipe open, so read until it is empty rather than closed.
  for (std::size_t before = std::string::npos; before != output_.size() && output_.size() <= output_limit;) {
    before = output_.size();
    if (output_stream_.is_open()) output_stream_.read_some(output_);
  }
}

void Process::kill_and_reap() {
  if (finished_) return;
  kill(-id_, SIGKILL);
  while (waitpid(id_, &status_, 0) < 0 && errno == EINTR) {
  }
  finished_ = true;
}

void Process::exchange(std::span<Process* const> processes) {
  std::vector<pollfd> streams;
  int wait_ms = 50;
  for (const Process* process : processes) {
    const bool alive = !process->finished_;
    const bool has_input = alive && !process->input_.empty();
    streams.push_back({has_input ? process->input_stream_.number() : -1, POLLOUT, 0});
    streams.push_back({alive ? process->output_stream_.number() : -1, POLLIN, 0});
    streams.push_back({alive ? process->error_stream_.number() : -1, POLLIN, 0});
    if (alive && !process->output_stream_.is_open()) wait_ms = 1;  // it is about to end
  }
  const int ready = poll(streams.data(), streams.size(), wait_ms);
  throw_if_interrupted();
  for (std::size_t i = 0; i < processes.size(); ++i) {
    Process& process = *processes[i];
    if (streams[3 * i].revents != 0) process.deliver_input();
    if (streams[3 * i + 1].revents != 0) process.collect(process.output_stream_, process.output_);
    if (streams[3 * i + 2].revents != 0) process.collect(process.error_stream_, process.errors_);
    if (ready <= 0 || !process.output_stream_.is_open()) process.finish_if_ended();
  }
}

std::string Process::describe_end() const {
  if (WIFEXITED(status_)) return fmt::format("exited with status {}", WEXITSTATUS(status_));
  return fmt::format("was killed by signal {} ({})", WTERMSIG(status_), strsignal(WTERMSIG(status_)));
}

}  // namespace yieldbench
