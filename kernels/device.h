#pragma once

#include <memory>
#include <string>

#include "kernels/backend.h"
#include "kernels/function.h"
#include "kernels/mixture.h"
#include "kernels/random.h"

namespace yieldbench {

/// Some rows of a stream's table.
struct SampleRange {
  std::int64_t first = 0;
  std::int64_t count = 0;
};

/// A function that stays on its device between calls.
class Evaluator {
 public:
  Evaluator(const Backend& backend, Plan plan);
  Samples operator()(const Samples& points) const;

 private:
  Index inputs_, outputs_;
  std::shared_ptr<Pass> pass_;
};

/// The fused pass: draw, evaluate, weight and reduce, without keeping a sample. A negative output is a failure.
class FailureCounter {
 public:
  explicit FailureCounter(std::shared_ptr<Pass> pass) : pass_(std::move(pass)) {}
  Tally operator()(const RandomStream& stream, SampleRange range) const;

 private:
  std::shared_ptr<Pass> pass_;
};

/// Seconds spent on draws and on mixture densities.
struct KernelSeconds {
  double sampling = 0;
  double density = 0;
};

/// Bulk arithmetic on the CPU or a GPU. Copies share one back end, and one account of their time.
class Device {
 public:
  explicit Device(std::shared_ptr<const Backend> backend) : backend_(std::move(backend)) {}
  static Device cpu(int threads = 1);

  std::string name() const { return backend_->name(); }
  bool is_gpu() const { return name().starts_with("cuda"); }

  const Backend& backend() const { return *backend_; }
  const KernelSeconds& seconds() const { return *seconds_; }

  Samples normals(const RandomStream& stream, SampleRange range, Index dimension) const;
  Samples draw(const Mixture& mixture, const RandomStream& stream, SampleRange range) const;
  /// ln p(x) - ln q(x), for the standard normal p and the mixture q.
  Vector log_weights(const Mixture& mixture, const Samples& points) const;
  Vector log_density(const Mixture& mixture, const Samples& points) const;

  Evaluator evaluator(const Function& function, Index inputs) const;
  Samples evaluate(const Function& function, const Samples& points) const;
  FailureCounter failure_counter(const Mixture& proposal, const Function& margins, bool undefined_fails = true) const;

 private:
  std::shared_ptr<const Backend> backend_;
  std::shared_ptr<KernelSeconds> seconds_ = std::make_shared<KernelSeconds>();
};

}  // namespace yieldbench
