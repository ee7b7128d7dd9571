#pragma once

#include "kernels/cuda/selection.cuh"
#include "kernels/cuda/tile_kernel.cuh"

namespace yieldbench::gpu {

/// Enough to keep every multiprocessor full for a few rounds.
constexpr int tiles_per_multiprocessor = 4 * blocks_per_multiprocessor;

/// What the passes of one GPU share. It holds no memory itself.
struct Context {
  Context(const cudaDeviceProp& device, std::size_t free_bytes)
      : properties(device),
        // A quarter leaves room for LibTorch and for other processes; 2 GB fill an A100 at 4,000 variables.
        workspace_floats(static_cast<std::int64_t>(std::min(free_bytes / 4, most_workspace) / sizeof(float))),
        // With room for models and resident tables beside the workspace.
        memory(workspace_floats * sizeof(float) * 5 / 4) {}

  std::int64_t most_tiles() const { return std::int64_t{properties.multiProcessorCount} * tiles_per_multiprocessor; }

  static constexpr std::size_t most_workspace = std::size_t{2} << 30;

  cudaDeviceProp properties;
  /// The most that a call takes for its tiles' rows, and for samples on their way from and to the host.
  std::int64_t workspace_floats;
  DeviceMemory memory;
  Blas blas;
};

/// Takes tiles through any plan, step by step. The plan is uploaded once.
class InterpretedPass final : public Pass {
 public:
  InterpretedPass(const Plan& plan, const std::shared_ptr<Context>& context)
      : context_(context),
        steps_(plan.steps),
        rows_(plan.rows),
        input_columns_(plan.input_columns),
        output_columns_(plan.output_columns),
        uploaded_steps_(context->memory.upload(plan.steps.data(), plan.steps.size())),
        numbers_(context->memory.upload(plan.numbers.data(), plan.numbers.size())),
        instructions_(context->memory.upload(plan.instructions.data(), plan.instructions.size())) {}

  Tally run(const Batch& batch) override {
    if (batch.count == 0) return {};
    const int staged_inputs = batch.input_is_resident ? 0 : input_columns_;
    const int staged_outputs = batch.output_is_resident ? 0 : output_columns_;
    const std::int64_t floats_per_tile = std::int64_t{rows_ + staged_inputs + staged_outputs} * tile_width;
    std::int64_t tiles = std::min({context_->most_tiles(), tiles_for(batch.count),
                                   std::max<std::int64_t>(1, context_->workspace_floats / floats_per_tile)});
    const std::shared_ptr<float[]> workspace = allocate_tiles(tiles, floats_per_tile);
    const bool has_tally = steps_.back().kind == StepKind::tally;
    const auto tallies = has_tally ? context_->memory.allocate<Tally>(tiles) : nullptr;
    float* const input = workspace.get() + tiles * tile_width * rows_;
    float* const output = input + tiles * tile_width * staged_inputs;
    const auto input_rows =
        batch.input_rows != nullptr ? context_->memory.upload(batch.input_rows, batch.count) : nullptr;

    for (std::int64_t at = 0; at < batch.count; at += tiles * tile_width) {
      const std::int64_t count = std::min(tiles * tile_width, batch.count - at);
      Wave wave{uploaded_steps_.get(),
                numbers_.get(),
                instructions_.get(),
                workspace.get(),
                rows_,
                Batch{.address = batch.address,
                      .first_sample = batch.first_sample + at,
                      .count = count,
                      .input = input,
                      .output = output,
                      .input_height = count,
                      .move = batch.move},
                count,
                tallies.get(),
                at == 0};
      if (batch.input_is_resident) {
        wave.batch.input = input_rows ? batch.input : batch.input + at;
        wave.batch.input_rows = input_rows ? input_rows.get() + at : nullptr;
        wave.batch.input_height = input_rows ? batch.input_height : batch.count;
      }
      if (batch.output_is_resident) {
        wave.batch.output = batch.output + at;
        wave.output_height = batch.count;
      }
      if (staged_inputs > 0) copy_columns(input, count, batch.input + at, batch.count, count, staged_inputs);
      run_wave(wave);
      if (staged_outputs > 0) copy_columns(batch.output + at, batch.count, output, count, count, staged_outputs);
    }
    check(cudaDeviceSynchronize(), "running a kernel");
    return has_tally ? merge_tallies(context_->memory, tallies.get(), tiles) : Tally{};
  }

 private:
  static std::int64_t tiles_for(std::int64_t samples) { return (samples + tile_width - 1) / tile_width; }

  /// Copies `count` samples of each column between tables of different heights.
  static void copy_columns(float* to, std::int64_t to_height, const float* from, std::int64_t from_height,
                           std::int64_t count, int columns) {
    constexpr std::size_t size = sizeof(float);
    check(cudaMemcpy2D(to, to_height * size, from, from_height * size, count * size, columns, cudaMemcpyDefault),
          "copying samples");
  }

  /// Lowers the number of tiles until they fit into what the GPU has free.
  std::shared_ptr<float[]> allocate_tiles(std::int64_t& tiles, std::int64_t floats_per_tile) const {
    for (; tiles > context_->properties.multiProcessorCount; tiles /= 2) {
      if (auto workspace = context_->memory.try_to_allocate<float>(tiles * floats_per_tile)) return workspace;
    }
    return context_->memory.allocate<float>(tiles * floats_per_tile);
  }

  void run_wave(const Wave& wave) {
    const int tiles = static_cast<int>(tiles_for(wave.batch.count));
    const int steps = static_cast<int>(steps_.size());
    int first = 0;
    for (int index = 0; index < steps; ++index) {
      const Step& step = steps_[index];
      if (!is_large_product(step) || context_->blas.handle() == nullptr) continue;
      if (first < index) launch(run_steps, tiles, tile_width, wave, first, index);
      launch(write_bias, tiles, tile_width, wave, index);
      multiply(wave, step, tiles);
      first = index + 1;
    }
    launch(run_steps, tiles, tile_width, wave, first, steps);
  }

  /// To cuBLAS a tile is a column-major matrix with a row a sample, and the weights have a column an output.
  void multiply(const Wave& wave, const Step& step, int tiles) {
    const float one = 1;
    const std::int64_t tile_floats = std::int64_t{rows_} * tile_width;
    check(cublasSgemmStridedBatched(context_->blas.handle(), CUBLAS_OP_N, CUBLAS_OP_N, tile_width, step.outputs,
                                    step.inputs, &one, wave.rows + step.source * tile_width, tile_width, tile_floats,
                                    wave.numbers + step.offset, step.inputs, 0, &one,
                                    wave.rows + step.target * tile_width, tile_width, tile_floats, tiles),
          "multiplying with cuBLAS");
  }

  std::shared_ptr<Context> context_;
  std::vector<Step> steps_;
  int rows_, input_columns_, output_columns_;
  std::shared_ptr<Step[]> uploaded_steps_;
  std::shared_ptr<float[]> numbers_;
  std::shared_ptr<TileInstruction[]> instructions_;
};

}  // namespace yieldbench::gpu
