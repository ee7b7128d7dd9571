#include "surrogates/neural_worker/client.h"

#include <unistd.h>

#include "kernels/gpu_account.h"
#include "support/errors.h"
#include "support/system/installation.h"
#include "support/system/process.h"
#include "surrogates/neural_worker/protocol.h"

namespace yieldbench::neural {
namespace {

class Connection {
 public:
  Connection() = default;
  Connection(const Connection&) = delete;
  Connection& operator=(const Connection&) = delete;
  /// A forked copy must leave its parent's worker running.
  ~Connection() {
    if (owner_ != getpid()) std::ignore = process_.release();
  }

  bool is_usable() const { return owner_ == getpid() && process_; }

  template <class Result, class... Arguments>
  Result call(Call what, ModelNumber model, const Arguments&... arguments) {
    Packet request;
    request.write(std::exchange(dropped_, {}));
    request.write(what);
    request.write(model);
    (request.write(arguments), ...);
    Packet answer = exchange(request);
    if (const auto error = answer.read<std::string>(); !error.empty()) throw RunError("{}", error);
    if constexpr (std::is_void_v<Result>) {
      gpu_account().add(answer.read<GpuAccount>());
    } else {
      auto result = answer.read<Result>();
      gpu_account().add(answer.read<GpuAccount>());
      return result;
    }
  }

  void drop(ModelNumber model) { dropped_.push_back(model); }

 private:
  Packet exchange(const Packet& request) {
    if (!process_) throw RunError("the process that ran LibTorch has ended");
    // An interrupt ends the worker too, or its next answer would be to this request.
    std::unique_ptr<Process> busy = std::move(process_);
    busy->send(request.with_length());
    for (;;) {
      if (std::optional<Packet> answer = Packet::take_from(busy->output())) {
        process_ = std::move(busy);
        return std::move(*answer);
      }
      if (busy->finished())
        throw RunError("the process that runs LibTorch {}: {}", busy->describe_end(), busy->errors());
      Process::exchange(std::array{busy.get()});
    }
  }

  std::unique_ptr<Process> process_ =
      std::make_unique<Process>(Names{helper_program("yieldbench-neural-worker")}, Path());
  pid_t owner_ = getpid();
  std::vector<ModelNumber> dropped_;
};

thread_local std::shared_ptr<Connection> thread_connection;

const std::shared_ptr<Connection>& connection() {
  if (!thread_connection || !thread_connection->is_usable()) thread_connection = std::make_shared<Connection>();
  return thread_connection;
}

/// The part that all remote models share: they are made with this object, and dropped with it.
template <class Interface, Call make>
class Remote : public Interface {
 public:
  template <class Shape>
  Remote(const Shape& shape, const NeuralContext& context)
      : number_(connection_->call<ModelNumber>(make, 0, shape, context)) {}
  Remote(const Remote&) = delete;
  Remote& operator=(const Remote&) = delete;
  ~Remote() override { connection_->drop(number_); }

 protected:
  template <class Result = void, class... Arguments>
  Result call(Call what, const Arguments&... arguments) const {
    return connection_->call<Result>(what, number_, arguments...);
  }

 private:
  std::shared_ptr<Connection> connection_ = connection();
  ModelNumber number_;
};

struct RemoteNetwork final : Remote<Network, Call::make_network> {
  using Remote::Remote;
  void fit(const Samples& inputs, const Targets& targets, const Training& training) override {
    call(Call::fit_network, inputs, targets, training);
  }
  Function layers() const override { return call<Function>(Call::network_layers); }
};

struct RemoteFlow final : Remote<Flow, Call::make_flow> {
  using Remote::Remote;
  void fit(const Samples& points, const Samples& conditions, const Vector& weights, const Training& training) override {
    call(Call::fit_flow, points, conditions, weights, training);
  }
  Mapped generate(const Matrix& noise, const Samples& conditions) const override {
    return call<Mapped>(Call::generate, noise, conditions);
  }
  Mapped normalise(const Matrix& points, const Samples& conditions) const override {
    return call<Mapped>(Call::normalise, points, conditions);
  }
};

struct RemoteDeepKernel final : Remote<DeepKernelLearner, Call::make_deep_kernel> {
  using Remote::Remote;
  DeepKernel fit(const Samples& inputs, const Vector& targets, int steps, double learning_rate) override {
    return call<DeepKernel>(Call::fit_deep_kernel, inputs, targets, steps, learning_rate);
  }
};

struct RemoteTransformer final : Remote<Transformer, Call::make_transformer> {
  using Remote::Remote;
  double learn(const std::vector<Episode>& episodes, double learning_rate) override {
    return call<double>(Call::learn, episodes, learning_rate);
  }
  void attend_to(const Samples& context) override { call(Call::attend_to, context); }
  Matrix chances(const Samples& queries) const override { return call<Matrix>(Call::chances, queries); }
  std::vector<Samples> weights() const override { return call<std::vector<Samples>>(Call::weights); }
  void set_weights(const std::vector<Samples>& weights) override { call(Call::set_weights, weights); }
};

class RemoteModule final : public NeuralModule {
 public:
  std::string libtorch_version() const override { return version_; }
  bool has_gpu() const override { return connection()->call<bool>(Call::has_gpu, 0); }

  std::unique_ptr<Network> network(const NetworkShape& shape, const NeuralContext& context) const override {
    return std::make_unique<RemoteNetwork>(shape, context);
  }
  std::unique_ptr<Transformer> transformer(const TransformerShape& shape, const NeuralContext& context) const override {
    return std::make_unique<RemoteTransformer>(shape, context);
  }
  std::unique_ptr<Flow> flow(const FlowShape& shape, const NeuralContext& context) const override {
    return std::make_unique<RemoteFlow>(shape, context);
  }
  std::unique_ptr<DeepKernelLearner> deep_kernel(const NetworkShape& shape,
                                                 const NeuralContext& context) const override {
    return std::make_unique<RemoteDeepKernel>(shape, context);
  }

 private:
  std::string version_ = connection()->call<std::string>(Call::libtorch_version, 0);
};

}  // namespace
}  // namespace yieldbench::neural

namespace yieldbench {

const NeuralModule& module_in_worker() {
  static const neural::RemoteModule module;
  return module;
}

void end_neural_worker() { neural::thread_connection.reset(); }

}  // namespace yieldbench
