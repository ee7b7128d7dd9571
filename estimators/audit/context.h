#pragma once

#include "estimators/audit/surrogate_set.h"
#include "estimators/core/scheduler.h"

namespace yieldbench::audit {

/// What every phase works with at one setting. The surrogates look at that setting whenever a phase runs.
struct Context {
  Run& run;
  Scheduler& scheduler;
  History& history;
  SurrogateSet& surrogates;
  /// The second argument is the points' scale for the store: see `SampleBatch`.
  std::function<Margins(const Samples&, double)> simulate;

  const Tuning& tuning() const { return surrogates.tuning(); }
  Index dimension() const { return surrogates.dimension(); }
  /// Simulations that the surrogates do not learn from.
  Margins probe(const Samples& points) const { return simulate(points, SampleBatch::probe); }
  Margins simulate_and_keep(const Samples& points) const {
    Margins margins = simulate(points, 0);
    history.add(surrogates.with_setting(points), margins);
    return margins;
  }
  /// The rows of the history that failed at this setting.
  Indices failing_rows() const {
    Indices rows = rows_at_setting(history.points(), surrogates.setting());
    std::erase_if(rows, [&](Index i) { return !history.fails()[i]; });
    return rows;
  }
  Samples variables_at(const Indices& rows) const { return rows_at(history.points(), rows).leftCols(dimension()); }
};

}  // namespace yieldbench::audit
