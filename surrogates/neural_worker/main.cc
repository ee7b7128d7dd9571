// Runs the neural module for a process that must not load LibTorch itself. protocol.h describes the requests.

#include <fcntl.h>
#include <unistd.h>

#include <map>

#include "kernels/gpu_account.h"
#include "support/system/files.h"
#include "surrogates/neural_worker/protocol.h"

namespace yieldbench::neural {
namespace {

template <class Result, class Object, class... Arguments>
std::tuple<std::decay_t<Arguments>...> read_arguments(Packet& request, Result (Object::*)(Arguments...)) {
  return {request.read<std::decay_t<Arguments>>()...};
}

template <class Result, class Object, class... Arguments>
std::tuple<std::decay_t<Arguments>...> read_arguments(Packet& request, Result (Object::*)(Arguments...) const) {
  return {request.read<std::decay_t<Arguments>>()...};
}

class Server {
 public:
  Packet answer(Packet request) {
    request_ = std::move(request);
    try {
      for (const ModelNumber dropped : request_.read<std::vector<ModelNumber>>()) models_.erase(dropped);
      const auto what = request_.read<Call>();
      model_ = request_.read<ModelNumber>();
      start_answer("");
      dispatch(what);
      answer_.write(std::exchange(gpu_account(), {}));
    } catch (const std::exception& error) {
      start_answer(error.what());
    }
    return std::move(answer_);
  }

 private:
  void start_answer(const std::string& error) {
    answer_ = {};
    answer_.write(error);
  }

  void dispatch(Call what) {
    switch (what) {
      case Call::libtorch_version: return answer_.write(neural_module().libtorch_version());
      case Call::has_gpu: return answer_.write(neural_module().has_gpu());
      case Call::make_network: return make(&NeuralModule::network);
      case Call::fit_network: return call(&Network::fit);
      case Call::network_layers: return call(&Network::layers);
      case Call::make_flow: return make(&NeuralModule::flow);
      case Call::fit_flow: return call(&Flow::fit);
      case Call::generate: return call(&Flow::generate);
      case Call::normalise: return call(&Flow::normalise);
      case Call::make_deep_kernel: return make(&NeuralModule::deep_kernel);
      case Call::fit_deep_kernel: return call(&DeepKernelLearner::fit);
      case Call::make_transformer: return make(&NeuralModule::transformer);
      case Call::learn: return call(&Transformer::learn);
      case Call::attend_to: return call(&Transformer::attend_to);
      case Call::chances: return call(&Transformer::chances);
      case Call::weights: return call(&Transformer::weights);
      case Call::set_weights: return call(&Transformer::set_weights);
    }
  }

  template <class Maker>
  void make(Maker maker) {
    models_[++made_] = std::apply(std::bind_front(maker, &neural_module()), read_arguments(request_, maker));
    answer_.write(made_);
  }

  template <class Signature, class Model>
  void call(Signature Model::* member) {
    const auto invoke = [&] {
      return std::apply(std::bind_front(member, static_cast<Model*>(models_.at(model_).get())),
                        read_arguments(request_, member));
    };
    if constexpr (std::is_void_v<decltype(invoke())>) {
      invoke();
    } else {
      answer_.write(invoke());
    }
  }

  Packet request_, answer_;
  std::map<ModelNumber, std::shared_ptr<void>> models_;
  ModelNumber model_ = 0, made_ = 0;
};

void serve() {
  // Libraries that print must not reach the answers.
  Descriptor input(fcntl(STDIN_FILENO, F_DUPFD_CLOEXEC, 0)), output(fcntl(STDOUT_FILENO, F_DUPFD_CLOEXEC, 0));
  dup2(STDERR_FILENO, STDOUT_FILENO);
  Server server;
  for (std::string arrived; input.read_some(arrived);) {
    std::optional<Packet> request = Packet::take_from(arrived);
    if (request && !output.write_all(server.answer(std::move(*request)).with_length())) return;
  }
}

}  // namespace
}  // namespace yieldbench::neural

int main() {
  try {
    yieldbench::neural::serve();
  } catch (const std::exception& error) {
    std::fputs(error.what(), stderr);
    return 1;
  }
}
