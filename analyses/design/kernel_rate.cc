#include "analyses/design/kernel_rate.h"

#include "problems/models/kernel_model.h"

namespace yieldbench {

Rate sample_in_kernels(const Problem& problem, const Boundary& boundary,
                       const std::function<double(double)>& wanted_error, const Device& device,
                       const RandomStream& stream) {
  constexpr std::int64_t fewest = 10'000, most = 200'000'000, most_without_failure = 2'000'000;
  const double wide = 1 + 1.5 / std::sqrt(static_cast<double>(problem.dimension()));
  const Mixture proposal = boundary.is_common()
                               ? Mixture::standard(problem.dimension())
                               : boundary.proposal(1).with_defensive_share(0.4, wide).with_defensive_share(0.1);
  const FailureCounter count = device.failure_counter(
      proposal, compile_model(problem, problem.nominal_parameters()).margins, problem.on_error != ErrorPolicy::pass);
  Tally tally;
  Rate rate;
  // No more than a thousand times what a proposal on the boundary should need.
  const auto is_hopeless = [&] {
    return rate.samples > std::min<double>(most, 1e3 * std::pow(rate.p_fail / wanted_error(rate.p_fail), 2));
  };
  do {
    const std::int64_t more = std::max(fewest, rate.samples / 2);
    tally = MergeTallies{}(tally, count(stream, {rate.samples, more}));
    rate.samples += more;
    rate.p_fail = std::exp(tally.log_sum()) / rate.samples;
    rate.std_error = std::sqrt(
        std::max(0.0, std::exp(tally.log_sum_of_squares()) / rate.samples - rate.p_fail * rate.p_fail) / rate.samples);
  } while (tally.failures == 0 ? rate.samples < most_without_failure
                               : rate.std_error > wanted_error(rate.p_fail) && !is_hopeless());
  return rate;
}

Rate rate_in_kernels(const Problem& problem, double relative_error, const Device& device, const RandomStream& stream) {
  const Boundary boundary =
      find_boundary(problem, device, stream.substream("boundary"), relative_error < 0.05 ? 1000 : 250);
  return sample_in_kernels(problem, boundary, [=](double rate) { return relative_error * rate; }, device, stream);
}

}  // namespace yieldbench
