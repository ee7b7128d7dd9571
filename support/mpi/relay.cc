#include "support/mpi/relay.h"

#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

#include <array>
#include <csignal>
#include <cstring>

#include "support/errors.h"
#include "support/system/installation.h"

namespace yieldbench {
namespace {

/// Comes before each text on the socket. In a request, `rank` is where a message goes, or one of the two commands. In
/// an answer it is where a message came from, or `nothing`.
struct Header {
  static constexpr int nothing = -1, receive = -2, close = -3;

  int rank = nothing, kind = 0;
  std::size_t bytes = 0;
};

class Link {
 public:
  explicit Link(Descriptor socket) : socket_(std::move(socket)) {}

  void write(int rank, int kind = 0, const std::string& text = "") const {
    const Header header{rank, kind, text.size()};
    move_all(&header, sizeof header, ::send);
    move_all(text.data(), text.size(), ::send);
  }

  Message read() const {
    Header header;
    move_all(&header, sizeof header, ::recv);
    Message message{header.rank, header.kind, std::string(header.bytes, '\0')};
    move_all(message.text.data(), header.bytes, ::recv);
    return message;
  }

 private:
  template <class Value, class Move>
  void move_all(Value* data, std::size_t bytes, Move move) const {
    using Byte = std::conditional_t<std::is_const_v<Value>, const char, char>;
    for (std::size_t done = 0; done < bytes;) {
      const ssize_t moved = move(socket_.number(), reinterpret_cast<Byte*>(data) + done, bytes - done, MSG_NOSIGNAL);
      if (moved == 0 || (moved < 0 && errno != EINTR)) throw RunError("the process that runs MPI has ended");
      done += std::max<ssize_t>(0, moved);
    }
  }

  Descriptor socket_;
};

void relay_messages(const std::unique_ptr<Transport>& mpi, const Link& link) {
  link.write(mpi->rank(), mpi->size());
  link.write(mpi->local_rank());
  for (Message request = link.read(); request.from != Header::close; request = link.read()) {
    if (request.from != Header::receive) {
      mpi->send(request.from, request.kind, request.text);
      continue;
    }
    const Message message = mpi->receive().value_or(Message{Header::nothing});
    link.write(message.from, message.kind, message.text);
  }
  mpi->close();
}

class RelayedTransport final : public Transport {
 public:
  RelayedTransport(Descriptor socket, pid_t child) : link_(std::move(socket)), child_(child) {
    const Message place = link_.read();
    rank_ = place.from;
    size_ = place.kind;
    local_rank_ = link_.read().from;
  }

  int rank() const override { return rank_; }
  int size() const override { return size_; }
  int local_rank() const override { return local_rank_; }
  void send(int to, int kind, const std::string& text) override { link_.write(to, kind, text); }

  std::optional<Message> receive() override {
    link_.write(Header::receive);
    Message message = link_.read();
    if (message.from == Header::nothing) return std::nullopt;
    return message;
  }

  void close() override {
    link_.write(Header::close);
    while (waitpid(child_, nullptr, 0) < 0 && errno == EINTR) {
    }
  }

 private:
  Link link_;
  pid_t child_;
  int rank_ = 0, size_ = 1, local_rank_ = 0;
};

}  // namespace

std::unique_ptr<Transport> start_mpi_in_child() {
  const auto start_mpi = reinterpret_cast<Transport* (*)()>(module_function("mpi", "yieldbench_mpi_transport"));
  std::array<int, 2> ends{};
  const bool has_socket = socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends.data()) == 0;
  const pid_t child = has_socket ? fork() : -1;
  if (child < 0) throw RunError("cannot start a process for MPI: {}", std::strerror(errno));
  Descriptor parents_end(ends[0]), childs_end(ends[1]);
  if (child > 0) {
    childs_end.close();
    return std::make_unique<RelayedTransport>(std::move(parents_end), child);
  }
  // It ends with its parent, which gets the same signals and needs it to say goodbye.
  parents_end.close();
  prctl(PR_SET_PDEATHSIG, SIGKILL);
  for (const int number : {SIGINT, SIGTERM, SIGHUP}) std::signal(number, SIG_IGN);
  try {
    relay_messages(std::unique_ptr<Transport>(start_mpi()), Link(std::move(childs_end)));
  } catch (const std::exception&) {
    _exit(1);  // the parent has gone
  }
  _exit(0);
}

}  // namespace yieldbench
