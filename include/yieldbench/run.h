#pragma once

// Running one method on one problem.
//
//   estimate                   takes a `Request` of any task, and gives a `Record`
//   find_tail_values           the value of an output at some sigma
//   sample_outputs             each output's distribution and its causes
//   sign_off, size_design      whether every spec holds at every corner, and the cheapest design for which it does
//   choose_device              the CPU or a GPU, for `Resources`
//   to_json, describe_run      a record as `--json` prints it, and as a terminal shows it

#include <yieldbench/problem.h>

#include "analyses/estimation.h"
#include "analyses/sample.h"
#include "analyses/signoff/sizing.h"
#include "analyses/tail_value.h"
#include "benchmarks/report/run_report.h"
#include "kernels/device_choice.h"
