#pragma once

#include "estimators/core/options.h"

namespace yieldbench::audit {

/// The choices that decide how the audit spends its simulations. Each is an option, which tuning.cc explains.
struct Tuning {
  double fewest_audited = 32;
  double share_of_target = 0.85;
  double kept_share = 0.7;
  double batch_growth = 0.143;
  double audited_before_search = 96;
  double search_evidence = 4.2;
  double added_evidence = 1.3;
  double missed_share = 0.1;
  double narrowing = 1.25;
  double ignorable_share = 0.02;
  double census_from = 200;
  double fallback_share = 0.22;
  double winning_lead = 3.5;
  double pessimism = 2;
  bool distrust = true;
  bool deeper_leads = true;
  bool long_tails = true;
  bool widenings = true;
  bool failure_gaussians = true;
  bool overlooked = true;
  bool scattered = true;
  bool cutting_planes = true;
  bool retries = true;
  bool expansion = true;
  bool exponentials = true;
  bool pursuit = true;
  bool holes = true;
  bool chain_check = true;
  bool shape_check = true;

  static Tuning from(const Options& options);
  /// `own` followed by an option for each member, with its value as the default.
  std::vector<Option> options(std::vector<Option> own) const;
};

}  // namespace yieldbench::audit
