#include "surrogates/minimise.h"

#include <nlopt.h>

#include <exception>
#include <memory>

namespace yieldbench {
namespace {

/// One run of NLopt. An exception must not pass through its C code, so it is carried around it.
class Search {
 public:
  Search(nlopt_algorithm algorithm, const Objective& objective, const Box& box, const SearchLimits& limits)
      : objective_(objective), box_(box), handle_(nlopt_create(algorithm, box.low.size()), nlopt_destroy) {
    nlopt_set_min_objective(handle(), evaluate, this);
    nlopt_set_lower_bounds(handle(), box.low.data());
    nlopt_set_upper_bounds(handle(), box.high.data());
    nlopt_set_maxeval(handle(), limits.evaluations);
    nlopt_set_ftol_abs(handle(), limits.tolerance);
  }

  nlopt_opt handle() const { return handle_.get(); }

  Minimum run(const Vector& start) {
    Vector point = best_.point = box_.nearest(start);
    double value = 0;
    nlopt_optimize(handle(), point.data(), &value);
    if (failure_) std::rethrow_exception(failure_);
    return best_;
  }

 private:
  static double evaluate(unsigned size, const double* at, double* gradient, void* self) {
    Search& search = *static_cast<Search*>(self);
    if (search.failure_) return 0;
    try {
      const Vector point = Eigen::Map<const Vector>(at, size);
      Vector slope = Vector::Zero(size);
      const double value = search.objective_(point, slope);
      if (gradient != nullptr) Eigen::Map<Vector>(gradient, size) = slope;
      if (value < search.best_.value) search.best_ = {point, value};
      return value;
    } catch (...) {
      search.failure_ = std::current_exception();
      nlopt_force_stop(search.handle());
      return 0;
    }
  }

  const Objective& objective_;
  const Box& box_;
  std::unique_ptr<nlopt_opt_s, decltype(&nlopt_destroy)> handle_;
  Minimum best_;
  std::exception_ptr failure_;
};

}  // namespace

Minimum minimise(const Objective& objective, const Vector& start, const Box& box, const SearchLimits& limits) {
  Search search(NLOPT_LD_LBFGS, objective, box, limits);
  nlopt_set_vector_storage(search.handle(), 20);
  return search.run(start);
}

Minimum minimise_without_gradient(const std::function<double(const Vector&)>& cost, const Vector& start, double step,
                                  const Box& box, const SearchLimits& limits) {
  const Objective objective = [&](const Vector& point, Vector& /*gradient*/) { return cost(point); };
  Search search(NLOPT_LN_NELDERMEAD, objective, box, limits);
  nlopt_set_initial_step1(search.handle(), step);
  return search.run(start);
}

Objective with_differences(std::function<double(const Vector&)> cost, double step) {
  return [cost = std::move(cost), step](const Vector& point, Vector& gradient) {
    for (Index d = 0; d < point.size(); ++d) {
      const Vector move = step * Vector::Unit(point.size(), d);
      gradient[d] = (cost(point + move) - cost(point - move)) / (2 * step);
    }
    return cost(point);
  };
}

Vector nearest_point_beyond(const Matrix& normals, const Vector& distances) {
  Vector point = Vector::Zero(normals.cols()), multipliers = Vector::Zero(normals.rows());
  constexpr int sweeps = 200;  // they cost little with so few planes, so convergence is not tested
  for (int sweep = 0; sweep < sweeps; ++sweep) {
    for (Index k = 0; k < normals.rows(); ++k) {
      const double step = std::max(-multipliers[k], distances[k] - normals.row(k).dot(point));
      multipliers[k] += step;
      point += step * normals.row(k);
    }
  }
  return point;
}

}  // namespace yieldbench
