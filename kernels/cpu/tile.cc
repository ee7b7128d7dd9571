#include "kernels/cpu/tile.h"

#include <algorithm>
#include <cstring>

#include "kernels/philox_constants.h"
#include "kernels/random.h"

// Highway includes this file once for each instruction set. SVE and RVV packs have no size, and so cannot be members.
#ifndef HWY_DISABLED_TARGETS
#define HWY_DISABLED_TARGETS \
  (HWY_SSSE3 | HWY_SSE4 | HWY_AVX3_DL | HWY_SVE | HWY_SVE2 | HWY_SVE_256 | HWY_SVE2_128 | HWY_RVV)
#endif
#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/cpu/tile.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace yieldbench::HWY_NAMESPACE {
namespace {
namespace hn = hwy::HWY_NAMESPACE;

#include "kernels/cpu/packs.inl"

#include "kernels/lane_math.inl"

#include "kernels/lane_steps.inl"

/// Six outputs of this many packs fill the registers: 24 of 32 with AVX-512, 12 of 16 with AVX2.
constexpr int packs_at_once = lane_stride == 16 ? 4 : 2;

/// Adds inputs `first` to `last` to some outputs of a dense step, whose sums stay in registers meanwhile.
template <int Outputs>
HWY_INLINE void dense_panel(const Step& step, const Tile& tile, int output, int first, int last) {
  const std::ptrdiff_t width = step.inputs;
  const float* const weights = tile.numbers + step.offset + output * width;
  const float* const bias = tile.numbers + step.offset + step.outputs * width + output;
  for (int lane = 0; lane < tile_width; lane += packs_at_once * lane_stride) {
    Real sums[Outputs][packs_at_once];
    for (auto& row : sums) {
      for (Real& sum : row) sum = real(0);
    }
    const float* source = tile.row(step.source + first) + lane;
    for (std::ptrdiff_t k = first; k < last; ++k, source += tile_width) {
      Real inputs[packs_at_once];
      for (int p = 0; p < packs_at_once; ++p) inputs[p] = load(source + p * lane_stride);
      for (int j = 0; j < Outputs; ++j) {
        const Real weight = real(weights[j * width + k]);
        for (int p = 0; p < packs_at_once; ++p) sums[j][p] = mul_add(weight, inputs[p], sums[j][p]);
      }
    }
#pragma GCC unroll 6
    for (int j = 0; j < Outputs; ++j) {
#pragma GCC unroll 4
      for (int p = 0; p < packs_at_once; ++p) {
        float* const target = tile.row(step.target + output + j) + lane + p * lane_stride;
        store(sums[j][p] + (first == 0 ? real(bias[j]) : load(target)), target);
      }
    }
  }
}

HWY_NOINLINE void dense_step(const Step step, const Tile tile) {
  for (int first = 0; first < step.inputs; first += dense_chunk) {
    const int last = std::min(first + dense_chunk, step.inputs);
    int output = 0;
    for (; output + 6 <= step.outputs; output += 6) dense_panel<6>(step, tile, output, first, last);
    for (; output + 2 <= step.outputs; output += 2) dense_panel<2>(step, tile, output, first, last);
    if (output < step.outputs) dense_panel<1>(step, tile, output, first, last);
  }
}

HWY_NOINLINE Tally tally_step(const Step step, const Tile tile, int samples) {
  HWY_ALIGN float fails[tile_width], is_undefined[tile_width], weights[tile_width];
  Real any = real(0);
  YB_EACH_LANE(lane) {
    Real lane_fails, lane_undefined;
    judge_lane(step, tile, lane, lane_fails, lane_undefined);
    store(lane_fails, fails + lane);
    store(lane_undefined, is_undefined + lane);
    any = any + lane_fails + lane_undefined;
  }
  Tally tally;
  if (hn::AllTrue(RealTag(), any == real(0))) return tally;

  const float* const log_ratio = tile.row(step.extra);
  float least = hwy::HighestValue<float>();
  for (int lane = 0; lane < samples; ++lane) {
    tally.failures += static_cast<int>(fails[lane]);
    tally.undefined += static_cast<int>(is_undefined[lane]);
    least = std::min(least, fails[lane] == 0 ? least : log_ratio[lane]);
  }
  if (tally.failures == 0) return tally;
  YB_EACH_LANE(lane) {
    const Real weight = exponential_term(smaller(real(least) - load(log_ratio + lane), real(0)));
    store(weight * load(fails + lane), weights + lane);
  }
  tally.log_scale = -least;
  for (int lane = 0; lane < samples; ++lane) {
    const double weight = weights[lane];
    tally.sum += weight;
    tally.sum_of_squares += weight * weight;
  }
  return tally;
}

/// By value, so that the compiler knows that writing a row changes neither.
HWY_NOINLINE void lane_step(const Step step, const Tile tile) { run_lane_step(step, tile); }

void copy_rows(const float* from, std::int64_t from_stride, float* to, std::int64_t to_stride, int rows, int samples) {
  for (int row = 0; row < rows; ++row, from += from_stride, to += to_stride) {
    if (samples == tile_width) {
      YB_EACH_LANE(lane) hn::StoreU(hn::LoadU(RealTag(), from + lane), RealTag(), to + lane);
    } else {
      std::memcpy(to, from, samples * sizeof(float));
    }
  }
}

Tally run_tiles(const Plan& plan, const Batch& batch, std::int64_t begin, std::int64_t end, float* rows) {
  Tally total;
  for (std::int64_t at = begin; at < end; at += tile_width) {
    const Tile tile{rows, plan.numbers.data(), plan.instructions.data(), batch.address,
                    static_cast<std::uint64_t>(batch.first_sample + at)};
    const int samples = static_cast<int>(std::min<std::int64_t>(tile_width, end - at));
    for (const Step& step : plan.steps) {
      if (step.kind == StepKind::load) {
        copy_rows(batch.input + at, batch.count, tile.row(step.target), tile_width, step.outputs, samples);
      } else if (step.kind == StepKind::store) {
        float* const output = batch.output + step.extra * batch.count + at;
        copy_rows(tile.row(step.source), tile_width, output, batch.count, step.inputs, samples);
      } else if (step.kind == StepKind::dense) {
        dense_step(step, tile);
      } else if (step.kind == StepKind::tally) {
        total = MergeTallies{}(total, tally_step(step, tile, samples));
      } else {
        lane_step(step, tile);
      }
    }
  }
  return total;
}

}  // namespace
}  // namespace yieldbench::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace yieldbench {

const std::vector<InstructionSet>& supported_instruction_sets() {
  static const std::vector<InstructionSet> sets = [] {
    std::vector<InstructionSet> found;
    const auto add = [&](std::int64_t target, const char* name, TileRunner runner) {
      if (runner != nullptr && (hwy::SupportedTargets() & target) != 0) found.push_back({name, runner});
    };
#if HWY_ARCH_X86
    add(HWY_AVX3, "AVX-512", HWY_CHOOSE_AVX3(run_tiles));
    add(HWY_AVX2, "AVX2", HWY_CHOOSE_AVX2(run_tiles));
#elif HWY_ARCH_ARM
    add(HWY_NEON, "NEON", HWY_CHOOSE_NEON(run_tiles));
#endif
    found.push_back({"portable", &HWY_STATIC_DISPATCH(run_tiles)});
    return found;
  }();
  return sets;
}

}  // namespace yieldbench
#endif
