#pragma once

#include <unordered_map>

#include "problems/models/external_model.h"

namespace yieldbench {

/// Format 1 of the store, which has a hash of the inputs in their place. `SimulationStore` reads such files with it.
class SimulationCache {
 public:
  /// `model` identifies all that decides the outputs besides the inputs, and names the file.
  SimulationCache(const Path& folder, std::uint64_t model);

  static bool exists(const Path& folder, std::uint64_t model);
  /// 128 bits of hash, since the inputs of one sample can run to 20 kB.
  static std::string key_of(const Vector& inputs);

  /// Ends each line, in both formats.
  static std::string checksum(std::string_view text) { return fmt::format("{:016x}", hash_text(text)); }

  const Answer* find(const Vector& inputs) const;
  void keep(const Vector& inputs, const Answer& answer);

 private:
  Journal journal_;
  std::unordered_map<std::string, Answer> answers_;
};

}  // namespace yieldbench
