#pragma once

#include <array>
#include <bit>
#include <cstring>
#include <optional>
#include <tuple>

#include "surrogates/neural_module.h"

// Calls of the neural module's interfaces, as bytes. Both ends come from one build, so values keep their layout.
//
// A request holds the models that were dropped since the last, a call, a model's number and the arguments. An answer
// holds an error message, which is empty on success, then the result, and what the call adds to the GPU's account.
// Each is preceded by its length.
namespace yieldbench::neural {

enum class Call {
  libtorch_version,
  has_gpu,
  make_network,
  fit_network,
  network_layers,
  make_flow,
  fit_flow,
  generate,
  normalise,
  make_deep_kernel,
  fit_deep_kernel,
  make_transformer,
  learn,
  attend_to,
  chances,
  weights,
  set_weights,
};

using ModelNumber = std::int64_t;

inline auto fields_of(NetworkShape& shape) { return std::tie(shape.widths, shape.activation, shape.dropout); }
inline auto fields_of(Targets& targets) { return std::tie(targets.low, targets.high); }
inline auto fields_of(Mapped& mapped) { return std::tie(mapped.points, mapped.log_determinant); }
inline auto fields_of(DeepKernel& kernel) { return std::tie(kernel.features, kernel.signal, kernel.noise); }
inline auto fields_of(Episode& episode) { return std::tie(episode.context, episode.queries, episode.bins); }
inline auto fields_of(Dense& layer) { return std::tie(layer.weights, layer.bias, layer.activation); }

template <class T>
concept EigenTable = std::is_base_of_v<Eigen::PlainObjectBase<T>, T>;

class Packet {
 public:
  Packet() = default;

  /// Removes the first packet from the bytes that have arrived, if all of it is there.
  static std::optional<Packet> take_from(std::string& arrived) {
    std::size_t size = 0;
    if (arrived.size() < sizeof size) return std::nullopt;
    std::memcpy(&size, arrived.data(), sizeof size);
    if (arrived.size() < sizeof size + size) return std::nullopt;
    Packet packet;
    packet.bytes_ = arrived.substr(sizeof size, size);
    arrived.erase(0, sizeof size + size);
    return packet;
  }

  std::string with_length() const {
    Packet framed;
    framed.write(bytes_.size());
    return framed.bytes_ + bytes_;
  }

  template <class T>
  void write(const T& value) {
    if constexpr (std::is_trivially_copyable_v<T>) {
      write_bytes(&value, sizeof value);
    } else if constexpr (EigenTable<T>) {
      write(std::array{value.rows(), value.cols()});
      write_bytes(value.data(), value.size() * sizeof *value.data());
    } else if constexpr (std::is_same_v<T, Stage>) {
      write(std::get<Dense>(value));  // a network has no other kind of stage
    } else if constexpr (std::ranges::range<T>) {
      write(value.size());
      for (const auto& item : value) write(item);
    } else {
      std::apply([&](const auto&... fields) { (write(fields), ...); }, fields_of(const_cast<T&>(value)));
    }
  }

  template <class T>
  T read() {
    if constexpr (std::is_trivially_copyable_v<T>) {
      std::array<char, sizeof(T)> bytes{};
      read_bytes(bytes.data(), bytes.size());
      return std::bit_cast<T>(bytes);
    } else if constexpr (std::is_same_v<T, Stage>) {
      return read<Dense>();
    } else {
      T value;
      if constexpr (EigenTable<T>) {
        const auto [rows, columns] = read<std::array<Index, 2>>();
        value.resize(rows, columns);
        read_bytes(value.data(), value.size() * sizeof *value.data());
      } else if constexpr (std::ranges::range<T>) {
        for (auto left = read<std::size_t>(); left > 0; --left) value.push_back(read<typename T::value_type>());
      } else {
        std::apply([&]<class... Field>(Field&... fields) { ((fields = read<Field>()), ...); }, fields_of(value));
      }
      return value;
    }
  }

 private:
  void write_bytes(const void* data, std::size_t size) {
    if (size > 0) bytes_.append(static_cast<const char*>(data), size);
  }
  void read_bytes(void* data, std::size_t size) {
    if (size > 0) position_ += bytes_.copy(static_cast<char*>(data), size, position_);
  }

  std::string bytes_;
  std::size_t position_ = 0;
};

}  // namespace yieldbench::neural
