#include "estimators/core/hosted_method.h"
#include "estimators/sampling/weight_sum.h"
#include "host.h"
#include "support/interrupt.h"

namespace yieldbench::python {
namespace {

/// A run, as a Python estimator has it. Python may keep this after the run has ended.
struct HostedRun {
  Run* run = nullptr;
  WeightSum sum;
  std::int64_t drawn = 0;

  Run& live() const {
    if (run == nullptr) throw RunError("this run has ended");
    return *run;
  }
};

std::pair<Matrix, Flags> simulate(const HostedRun& hosted, const Matrix& points) {
  Run& run = hosted.live();
  if (points.cols() != run.dimension())
    throw InputError("simulate was given {} columns, but the problem has {} variables", points.cols(), run.dimension());
  const Samples samples = points.cast<float>();
  if (!samples.allFinite()) throw InputError("simulate was given a point that is not finite");
  const nb::gil_scoped_release unlocked;
  Margins margins = run.simulator.evaluate(samples);
  return {std::move(margins.values), std::move(margins.fails)};
}

Matrix draw_normals(HostedRun& hosted, std::int64_t count) {
  const Run& run = hosted.live();
  if (count < 0) throw InputError("normals was asked for {} rows", count);
  const SampleRange range{std::exchange(hosted.drawn, hosted.drawn + count), count};
  return run.device.normals(run.random.substream("normals"), range, run.dimension()).cast<double>();
}

bool report(const HostedRun& hosted, double p_fail, double fom, const std::optional<std::pair<double, double>>& ci95) {
  if (!(p_fail >= 0 && std::isfinite(p_fail) && fom >= 0))
    throw InputError("report was given p_fail {} and fom {}, but both must be numbers of at least 0", p_fail, fom);
  if (ci95 && !(ci95->first <= ci95->second))
    throw InputError("report was given an interval that ends before it starts");
  Estimate estimate = Estimate::with_relative_error(p_fail, fom);
  if (ci95) estimate.ci95 = {ci95->first, ci95->second};
  estimate.may_stop = p_fail > 0;
  return hosted.live().report(estimate);
}

bool report_weights(HostedRun& hosted, const Vector& log_weights, const Matrix& margins, const Flags& fails) {
  if (log_weights.size() != margins.rows() || fails.size() != margins.rows() || !(log_weights.array() < infinity).all())
    throw InputError("report_weights needs a log weight, not NaN, for each of the {} samples", margins.rows());
  hosted.sum.add(log_weights, {margins, fails});
  return hosted.live().report(hosted.sum.estimate());
}

std::map<std::string, OptionValue> read_options(const HostedRun& hosted) {
  const Options& options = hosted.live().options;
  // Python gets them all at once, so none may be reported as ignored.
  for (const auto& [name, value] : options.all()) {
    if (std::holds_alternative<bool>(value)) options.flag(name);
    if (std::holds_alternative<std::int64_t>(value)) options.count(name);
    if (std::holds_alternative<double>(value)) options.real(name);
    if (std::holds_alternative<std::string>(value)) options.choice(name);
  }
  return options.all();
}

void run_in_python(const nb::object& body, nb::handle budget_exhausted, Run& run) {
  const nb::object handle = nb::cast(HostedRun{&run});
  const std::unique_ptr<HostedRun, void (*)(HostedRun*)> end(&nb::cast<HostedRun&>(handle),
                                                             [](HostedRun* hosted) { hosted->run = nullptr; });
  try {
    body(handle);
  } catch (const nb::python_error& error) {
    if (error.matches(budget_exhausted)) throw BudgetExhausted();
    if (error.matches(PyExc_KeyboardInterrupt)) throw_if_interrupted();
    throw;
  }
}

}  // namespace

void bind_estimators(nb::module_& module) {
  // Not an Exception, so that a method's own `except Exception` lets it through.
  const nb::handle budget_exhausted = nb::exception<BudgetExhausted>(module, "BudgetExhausted", PyExc_BaseException);

  nb::class_<HostedRun>(module, "Run")
      .def("dimension", [](const HostedRun& self) { return self.live().dimension(); })
      .def("limits", [](const HostedRun& self) { return self.live().simulator.limits(); })
      .def("remaining", [](const HostedRun& self) { return self.live().simulator.remaining(); })
      .def("affordable",
           [](const HostedRun& self, std::int64_t count) { return self.live().simulator.affordable(count); })
      .def("target_fom", [](const HostedRun& self) { return self.live().target_fom(); })
      .def("seed", [](const HostedRun& self) { return RandomSequence(self.live().random.substream("numpy")).bits(); })
      .def("warn", [](const HostedRun& self, const std::string& text) { self.live().warn(text); })
      .def("doubt", [](const HostedRun& self, const std::string& text) { self.live().doubt(text); })
      .def("options", read_options)
      .def("normals", draw_normals)
      .def("simulate", simulate)
      .def("report", report, nb::arg(), nb::arg(), nb::arg().none())
      .def("report_weights", report_weights);

  module.def("define_estimator",
             [budget_exhausted](const std::string& name, const std::string& summary,
                                const std::map<std::string, OptionValue>& defaults, nb::object body) {
               Method method{.name = name, .summary = summary};
               for (const auto& [option, value] : defaults) method.options.push_back({option, value, "", -1e15, 1e15});
               method.run = [budget_exhausted, held = hold(std::move(body))](Run& run) {
                 call_python([&] { run_in_python(*held, budget_exhausted, run); });
               };
               define_hosted_method(std::move(method));
             });
}

}  // namespace yieldbench::python
