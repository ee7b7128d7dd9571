#pragma once

#include <array>
#include <cstdio>
#include <utility>

#include "kernels/compiled/formula_compiler.h"
#include "kernels/compiled/formula_source.h"
#include "kernels/cuda/interpreted_pass.cuh"

namespace yieldbench::gpu {

// Older runtimes cannot load a kernel without the driver's own library, and keep to the interpreter.
#if CUDART_VERSION >= 12080

/// Monte Carlo on a formula. It starts on the interpreter, and has a kernel compiled once the run is long enough.
class CompiledPass final : public Pass {
 public:
  CompiledPass(Plan plan, const std::shared_ptr<Context>& context)
      : plan_(std::move(plan)), context_(context), interpreted_(plan_, context) {}
  CompiledPass(const CompiledPass&) = delete;
  CompiledPass& operator=(const CompiledPass&) = delete;
  ~CompiledPass() override {
    if (library_ != nullptr) cudaLibraryUnload(library_);
  }

  Tally run(const Batch& batch) override {
    instructions_asked_ += instructions_per_sample(plan_) * static_cast<double>(batch.count);
    if (instructions_asked_ >= instructions_before_compiling && !std::exchange(has_tried_, true)) compile();
    return kernel_ != nullptr ? count_failures(batch) : interpreted_.run(batch);
  }

 private:
  void compile() {
    const std::optional<std::string> source = formula_source(plan_);
    if (!source) return;
    try {
      const std::string code = cached_kernel(*source, 10 * context_->properties.major + context_->properties.minor);
      check(cudaLibraryLoadData(&library_, code.data(), nullptr, nullptr, 0, nullptr, nullptr, 0), "loading it");
      check(cudaLibraryGetKernel(&kernel_, library_, formula_kernel_name), "finding its entry");
      const Batch trial{.address = {1, 2}, .count = 1000};
      const Tally found = count_failures(trial), expected = interpreted_.run(trial);
      if (found.failures != expected.failures || found.undefined != expected.undefined)
        throw std::runtime_error("it disagrees with the interpreter");
    } catch (const std::exception& error) {
      kernel_ = nullptr;
      std::fprintf(stderr, "warning: the formulas' kernel cannot be used, so they are interpreted: %s\n", error.what());
    }
  }

  Tally count_failures(Batch batch) {
    std::array<unsigned long long, 2> counts{};
    const auto uploaded = context_->memory.upload(counts.data(), counts.size());
    unsigned long long* totals = uploaded.get();
    std::array<void*, 5> arguments{&batch.address.seed, &batch.address.stream, &batch.first_sample, &batch.count,
                                   static_cast<void*>(&totals)};
    const std::int64_t blocks = std::min(batch.count / formula_block_size + 1, context_->most_tiles());
    check(cudaLaunchKernel(kernel_, dim3(blocks), dim3(formula_block_size), arguments.data(), 0, nullptr),
          "launching a compiled kernel");
    copy(totals, counts.size(), counts.data());
    const auto failures = static_cast<std::int64_t>(counts[0]);
    return {failures, static_cast<std::int64_t>(counts[1]), 0, static_cast<double>(failures),
            static_cast<double>(failures)};
  }

  Plan plan_;
  std::shared_ptr<Context> context_;
  InterpretedPass interpreted_;
  double instructions_asked_ = 0;
  bool has_tried_ = false;
  cudaLibrary_t library_ = nullptr;
  cudaKernel_t kernel_ = nullptr;
};

#else
using CompiledPass = InterpretedPass;
#endif

}  // namespace yieldbench::gpu
