#include "surrogates/neural/operator_sizes.h"

#include <ATen/core/Tensor.h>
#include <ATen/record_function.h>

#include <mutex>
#include <string_view>

namespace yieldbench::neural {
namespace {

/// The operator that this thread is in. Those that it calls are part of its one launch.
struct Operator {
  int depth = 0;
  double launches = 0, flop = 0, bytes = 0;
  const void* first_input = nullptr;
};
thread_local Operator current;

/// On a GPU, gradients are taken in another thread, which inherits the callbacks. They have no argument to say whose
/// they are, so one thread watches at a time.
std::mutex watching;
A100Time watched;

template <class Values>
std::vector<at::Tensor> tensors_in(const Values& values) {
  std::vector<at::Tensor> tensors;
  for (const c10::IValue& value : values) {
    if (value.isTensor() && value.toTensor().defined()) tensors.push_back(value.toTensor());
    for (const at::Tensor& part : value.isTensorList() ? value.toTensorVector() : std::vector<at::Tensor>())
      tensors.push_back(part);
  }
  return tensors;
}

const void* memory_of(const at::Tensor& tensor) {
  return tensor.has_storage() ? tensor.storage().unsafeGetStorageImpl() : nullptr;
}

void add_arithmetic(std::string_view name, const std::vector<at::Tensor>& inputs) {
  if (inputs.empty()) return;
  const double in_floats = inputs[0].element_size() / 4.0;  // doubles run at half the rate
  if (name == "aten::mm" || name == "aten::bmm" || name == "aten::addmm") {
    const std::size_t left = name == "aten::addmm" ? 1 : 0;
    current.flop += in_floats * 2 * inputs[left].numel() * inputs[left + 1].size(-1);
  } else if (name == "aten::linalg_cholesky_ex" || name == "aten::cholesky_inverse") {
    // The two take n^3 together, in panels of 32 columns.
    current.flop += in_floats * inputs[0].numel() * inputs[0].size(0) / 2;
    current.launches += inputs[0].size(0) / 32.0;
  }
}

std::unique_ptr<at::ObserverContext> enter_operator(const at::RecordFunction& call) {
  const std::string_view name = call.name();
  if (!name.starts_with("aten::")) return nullptr;
  const std::vector<at::Tensor> inputs = tensors_in(call.inputs());
  if (current.depth++ == 0) {
    current = {.depth = 1, .launches = 1, .first_input = inputs.empty() ? nullptr : memory_of(inputs[0])};
    for (const at::Tensor& input : inputs) current.bytes += input.nbytes();
  }
  add_arithmetic(name, inputs);
  return nullptr;
}

void leave_operator(const at::RecordFunction& call, at::ObserverContext* /*context*/) {
  const std::string_view name = call.name();
  if (!name.starts_with("aten::") || --current.depth > 0) return;
  const std::vector<at::Tensor> outputs = tensors_in(call.outputs());
  const bool is_view = !outputs.empty() && memory_of(outputs[0]) == current.first_input && !name.ends_with('_');
  if (is_view || name.find("empty") != std::string_view::npos) return;
  for (const at::Tensor& output : outputs) current.bytes += output.nbytes();
  watched = watched + A100Time::of_kernels(current.launches, current.flop, current.bytes);
}

}  // namespace

A100Time watch_operators(const std::function<void()>& operators) {
  const std::scoped_lock lock(watching);
  watched = {};
  current = {};
  at::CallbackHandle handle = at::addThreadLocalCallback(at::RecordFunctionCallback(enter_operator, leave_operator)
                                                             .needsInputs(true)
                                                             .needsOutputs(true)
                                                             .scopes({at::RecordScope::FUNCTION}));
  const auto remove = [](const at::CallbackHandle* added) { at::removeCallback(*added); };
  const std::unique_ptr<at::CallbackHandle, decltype(remove)> until_return(&handle, remove);
  operators();
  return watched;
}

}  // namespace yieldbench::neural
