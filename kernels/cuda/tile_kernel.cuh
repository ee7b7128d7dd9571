#pragma once

#include <cub/block/block_reduce.cuh>

#include "kernels/backend.h"
#include "kernels/cuda/lanes.cuh"

namespace yieldbench::gpu {

/// Half of the warps that a multiprocessor can hold, which leaves a thread 64 registers.
constexpr int blocks_per_multiprocessor = 8;

/// One launch: block b takes tile b of these samples through some of the plan's steps. All pointers are the device's.
struct Wave {
  const Step* steps;
  const float* numbers;
  const TileInstruction* instructions;
  float* rows;  ///< each block's, kept between launches
  int tile_rows;
  /// Its input is `input_height` rows high, whether or not it has `input_rows`.
  Batch batch;
  std::int64_t output_height;
  Tally* tallies;  ///< each block's running total
  bool starts_tallies;
};

YB_LANE float4 four_normals(const FourWords& words) {
  float4 normals{};
  point_on_circle(normal_radius(words.a), words.b, normals.x, normals.y);
  point_on_circle(normal_radius(words.c), words.d, normals.z, normals.w);
  return normals;
}

YB_LANE void draw_step(const Step& step, const Tile& tile) {
  const LaneGenerator generator(tile.address, tile.first_sample + first_lane());
  for (int block = 0; 4 * block < step.outputs; ++block) {
    const float4 normals = four_normals(generator.words(block));
    float* const target = tile.row(step.target + 4 * block) + first_lane();
    target[0] = normals.x;
    target[tile_width] = normals.y;
    target[2 * tile_width] = normals.z;
    target[3 * tile_width] = normals.w;
  }
}

/// A thread keeps 16 outputs of its sample in registers. Their weights pass through shared memory, transposed, where
/// one 128-bit broadcast feeds four multiply-adds.
YB_LANE void dense_step(const Step& step, const Tile& tile) {
  constexpr int panel = 16;
  constexpr int padded_panel = panel + 4;  // spreads the transposing writes over the banks
  alignas(16) __shared__ float staged[dense_chunk][padded_panel];

  const int lane = first_lane();
  const float* const weights = tile.numbers + step.offset;
  const float* const bias = weights + static_cast<std::int64_t>(step.outputs) * step.inputs;
  for (int output = 0; output < step.outputs; output += panel) {
    for (int first = 0; first < step.inputs; first += dense_chunk) {
      const int count = step.inputs - first < dense_chunk ? step.inputs - first : dense_chunk;
      __syncthreads();
#pragma unroll
      for (int j = 0; j < panel; ++j) {
        const bool exists = lane < count && output + j < step.outputs;
        staged[lane][j] = exists ? weights[static_cast<std::int64_t>(output + j) * step.inputs + first + lane] : 0.0F;
      }
      __syncthreads();

      float sums[panel] = {};
#pragma unroll 2
      for (int k = 0; k < count; ++k) {
        const float input = tile.row(step.source + first + k)[lane];
#pragma unroll
        for (int j = 0; j < panel; ++j) sums[j] = fmaf(staged[k][j], input, sums[j]);
      }
#pragma unroll
      for (int j = 0; j < panel; ++j) {
        if (output + j >= step.outputs) continue;
        float* const target = tile.row(step.target + output + j) + lane;
        *target = sums[j] + (first == 0 ? bias[output + j] : *target);
      }
    }
  }
}

struct Lesser {
  YB_LANE_MEMBER float operator()(float a, float b) const { return fminf(a, b); }
};

YB_LANE void tally_step(const Step& step, const Tile& tile, bool in_batch, bool starts, Tally& total) {
  using FloatReduction = cub::BlockReduce<float, tile_width>;
  using DoubleReduction = cub::BlockReduce<double, tile_width>;
  __shared__ FloatReduction::TempStorage for_least;
  __shared__ DoubleReduction::TempStorage for_sum, for_squares;
  __shared__ float least;

  const int lane = first_lane();
  float fails = 0, is_undefined = 0;
  if (in_batch) judge_lane(step, tile, lane, fails, is_undefined);
  Tally own{.failures = __syncthreads_count(fails != 0), .undefined = __syncthreads_count(is_undefined != 0)};
  if (own.failures > 0) {  // the same in the whole block, and rare
    const float log_ratio = fails != 0 ? tile.row(step.extra)[lane] : infinite();
    const float reduced = FloatReduction(for_least).Reduce(log_ratio, Lesser{});
    if (lane == 0) least = reduced;
    __syncthreads();
    const double weight = fails != 0 ? exponential_term(least - log_ratio) : 0.0;
    own.log_scale = -least;
    own.sum = DoubleReduction(for_sum).Sum(weight);
    own.sum_of_squares = DoubleReduction(for_squares).Sum(weight * weight);
  }
  if (lane == 0) total = starts ? own : MergeTallies{}(total, own);
}

YB_LANE Tile tile_of(const Wave& wave) {
  const std::int64_t tile = blockIdx.x;
  return {wave.rows + tile * wave.tile_rows * tile_width,
          wave.numbers,
          wave.instructions,
          wave.batch.address,
          static_cast<std::uint64_t>(wave.batch.first_sample + tile * tile_width),
          wave.batch.move};
}

/// Steps `first` to `last`, fused: a tile's rows are reused from cache, and only results leave the device.
__global__ void __launch_bounds__(tile_width, blocks_per_multiprocessor)
    run_steps(const Wave wave, int first, int last) {
  const Tile tile = tile_of(wave);
  const int lane = first_lane();
  const std::int64_t sample = static_cast<std::int64_t>(blockIdx.x) * tile_width + lane;
  const bool in_batch = sample < wave.batch.count;
  for (int index = first; index < last; ++index) {
    const Step step = wave.steps[index];
    if (step.kind == StepKind::load) {
      const std::int64_t row = in_batch && wave.batch.input_rows != nullptr ? wave.batch.input_rows[sample] : sample;
      for (int d = 0; d < step.outputs; ++d) {
        tile.row(step.target + d)[lane] = in_batch ? wave.batch.input[d * wave.batch.input_height + row] : 0.0F;
      }
    } else if (step.kind == StepKind::store) {
      for (int d = 0; in_batch && d < step.inputs; ++d) {
        wave.batch.output[(step.extra + d) * wave.output_height + sample] = tile.row(step.source + d)[lane];
      }
    } else if (step.kind == StepKind::draw) {
      draw_step(step, tile);
    } else if (step.kind == StepKind::dense) {
      dense_step(step, tile);
    } else {
      run_lane_step(step, tile);
    }
  }
  // A tally ends its plan. Inside the loop, its reductions would spill registers.
  if (last > 0 && wave.steps[last - 1].kind == StepKind::tally)
    tally_step(wave.steps[last - 1], tile, in_batch, wave.starts_tallies, wave.tallies[blockIdx.x]);
}

/// Starts a dense step's outputs at the bias, for cuBLAS to add the product to.
__global__ void __launch_bounds__(tile_width) write_bias(const Wave wave, int index) {
  const Tile tile = tile_of(wave);
  const Step step = wave.steps[index];
  const float* const bias = tile.numbers + step.offset + static_cast<std::int64_t>(step.outputs) * step.inputs;
  for (int j = 0; j < step.outputs; ++j) tile.row(step.target + j)[first_lane()] = bias[j];
}

/// Each block has `repeats` rows of the memory, and leaves its result in the first, so that the work is not dropped.
__global__ void __launch_bounds__(tile_width) run_probe(Probe probe, float* memory, int repeats) {
  const std::int64_t size = std::int64_t{repeats} * tile_width, first = blockIdx.x * size + first_lane();
  const LaneGenerator generator({1, 2}, first);
  float result = 0;
  if (probe == Probe::multiply_add) result = spin_multiply_adds<probe_chains>(memory[first], 16 * repeats);
  if (probe == Probe::bandwidth) result = sum_memory(memory + first, size, tile_width);
  for (int block = 0; block < repeats && (probe == Probe::philox || probe == Probe::normals); ++block) {
    const FourWords words = generator.words(block);
    if (probe == Probe::philox) {
      result += to_real(words.a ^ words.b ^ words.c ^ words.d);
    } else {
      const float4 normals = four_normals(words);
      result += normals.x + normals.y + normals.z + normals.w;
    }
  }
  memory[first] = result;
}

}  // namespace yieldbench::gpu
