#include "estimators/presampling/presampling.h"

#include <fmt/format.h>

#include "estimators/presampling/presamplers.h"
#include "estimators/sampling/importance.h"

namespace yieldbench {

std::vector<Option> presampling_options(std::int64_t failures) {
  return {Option::profile(), stopping_option(),
          Option::choice("presampler", {"original", "uniform", "lhs", "shell", "onion", "efial-onion"},
                         "how the first failures are found"),
          Option::count("failures", failures, "failures at which presampling ends"),
          Option::count("presamples", 0, "a fixed budget for presampling, in place of `failures`; 0 for none", 0)};
}

bool finish_if_failure_is_common(Run& run, History& history) {
  // Failures are common if one pilot draw in 10 fails. Plain sampling then reaches a 10% error in about 900 draws.
  constexpr std::int64_t pilot = 100, draws_per_failure = 10;
  if (!history.simulate(Samples::Zero(1, run.dimension())).fails[0]) return false;
  const std::int64_t drawn = run.simulator.affordable(pilot);
  const Tally tally = run.simulator.count_failures(run.random.substream("plain"), {0, drawn});
  if (draws_per_failure * tally.failures < drawn) {
    run.warn(
        "the nominal point fails, though few samples do. This method looks for failures away from the nominal "
        "point, so check its answer with --method mc.");
    return false;
  }
  run.warn("the nominal point fails and failures are common, so plain Monte Carlo was used.");
  sample_plainly(run, pilot, tally, drawn);
  return true;
}

std::optional<History> presample(Run& run, const std::string& original) {
  const ScopedTimer timer = run.device.time_sampling();
  const std::string& chosen = run.options.choice("presampler");
  const std::string& name = chosen == "original" ? original : chosen;
  History history(run.simulator);
  const Index budget = run.options.count("presamples");
  Search search{run.device, run.random.substream("presampling"), history,
                budget > 0 ? budget : run.options.count("failures")};
  if (budget > 0) search.most_samples = budget;
  if (finish_if_failure_is_common(run, history)) return std::nullopt;

  if (name == "uniform" || name == "lhs") search_box(search, name == "lhs");
  if (name == "shell") search_shells(search);
  if (name == "onion" || name == "efial-onion") search_onion(search, name == "efial-onion");
  if (history.failure_count() == 0 && budget == 0 && !name.ends_with("onion")) {
    // Spheres and boxes can step over a thin region near the nominal point, which the inner layers cover.
    History layers(run.simulator);
    search_onion({run.device, search.stream.substream("inside"), layers, search.failures_wanted}, false);
    if (layers.failure_count() > 0) return layers;
  }
  if (history.failure_count() > 0) return history;
  run.warn(fmt::format("{} presampling found no failure in {} samples, out to {:.1f} sigma from the nominal point.",
                       name, history.size(), history.points().rowwise().norm().maxCoeff()));
  return std::nullopt;
}

}  // namespace yieldbench
