#include "analyses/design/dense_search.h"
#include "analyses/design/design_json.h"
#include "analyses/progress.h"
#include "shared.h"

namespace yieldbench::cli {

ExitStatus optimum_command(const Arguments& arguments) {
  const Problem problem = problem_of(arguments);
  Names warnings;
  Progress progress;
  const Optimum optimum = search_densely(problem, device_of(arguments, warnings), RandomStream(arguments.seed),
                                         [&](double done) { progress.update(done, "searching the box"); });
  progress.clear();
  const Json json = optimum_to_json(problem.design, optimum);
  if (arguments.json) {
    fmt::print("{}\n", to_line(json));
  } else {
    Names values;
    for (Index i = 0; i < optimum.design.size(); ++i)
      values.push_back(fmt::format("{} = {:.5g}", problem.design[i].nominal.name, optimum.design[i]));
    fmt::print("[reference.optimum]\ndesign = {{ {} }}\np_fail = {:.4e}\nstd_error = {:.2e}\nmap = [\n",
               join(values, ", "), optimum.rate.p_fail, optimum.rate.std_error);
    for (const Json& row : json["map"]) fmt::print("  {},\n", replace_all(row.dump(), ",", ", "));
    fmt::print("]\n");
  }
  print_warnings(warnings);
  return done;
}

}  // namespace yieldbench::cli
