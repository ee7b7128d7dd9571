#include "problems/model.h"

#include "problems/models/model_kind.h"
#include "support/system/parallel.h"

namespace yieldbench {

const ModelKind& kind_of(const Problem& problem) {
  constexpr std::array kinds{formula_kind, netlist_kind, command_kind, twin_kind, callback_kind};
  static_assert(kinds.size() == std::variant_size_v<decltype(problem.model)>);
  return kinds[problem.model.index()]();
}

int ModelKind::jobs(const ModelOptions& options) const {
  return options.jobs > 0 ? options.jobs : traits.may_share_files ? 1 : available_cores();
}

std::unique_ptr<Model> open_model(const Problem& problem, const Parameters& parameters, const Device& device,
                                  const ModelOptions& options) {
  return kind_of(problem).open(problem, parameters, device, options);
}

void abort_on_error(std::string_view cause) {
  throw RunError("a simulation failed, and on_error is \"abort\": {}", cause);
}

std::uint64_t fingerprint_of_model_files(const Problem& problem) { return kind_of(problem).fingerprint(problem); }

}  // namespace yieldbench
