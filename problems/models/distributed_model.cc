#include "problems/models/distributed_model.h"

#include <cstring>

#include "support/mpi/communicator.h"

namespace yieldbench {
namespace {

/// Fewer fused samples than this are done sooner than they are sent.
constexpr std::int64_t least_shared_count = 50'000;

/// Plain values as bytes, between copies of one program.
class ByteMessage {
 public:
  explicit ByteMessage(std::string bytes = "") : bytes_(std::move(bytes)) {}

  template <class Value>
  ByteMessage& put(const Value* values, std::size_t count) {
    bytes_.append(reinterpret_cast<const char*>(values), count * sizeof(Value));
    return *this;
  }

  template <class Value>
  ByteMessage& put(const Value& value) {
    return put(&value, 1);
  }

  template <class Value>
  void take(Value* values, std::size_t count) {
    if (count > 0) std::memcpy(values, bytes_.data() + read_, count * sizeof(Value));
    read_ += count * sizeof(Value);
  }

  template <class Value>
  Value take(Value value = {}) {
    take(&value, 1);
    return value;
  }

  /// All that has not been taken.
  std::string rest() const { return bytes_.substr(read_); }

 private:
  std::string bytes_;
  std::size_t read_ = 0;
};

enum class Job { outputs, count };

class DistributedModel final : public Model {
 public:
  DistributedModel(std::unique_ptr<Model> own, const std::string& problem_hash, bool is_cheap,
                   Communicator& communicator)
      : own_(std::move(own)), hash_(hash_text(problem_hash)), is_cheap_(is_cheap), communicator_(communicator) {}

  Matrix outputs(const Samples& normals) override { return simulate({normals}); }
  Index keep_work_in(const Path& folder) const override { return own_->keep_work_in(folder); }

  Matrix simulate(const SampleBatch& batch) override {
    if (is_cheap_) return own_->simulate(batch);
    const auto part_for = [&](int rank) {
      const SampleRange part = part_of({0, batch.size()}, rank);
      return batch.rows(indices_where(part.first + part.count, [&](Index i) { return i >= part.first; }));
    };
    for (int rank = 1; rank < communicator_.size(); ++rank) {
      const auto [points, corners, scales] = part_for(rank);
      if (points.rows() == 0) continue;
      ByteMessage message = request(Job::outputs);
      message.put(points.rows()).put(points.cols()).put(points.data(), points.size());
      message.put(corners.size())
          .put(corners.data(), corners.size())
          .put(scales.size())
          .put(scales.data(), scales.size());
      communicator_.ask(rank, message.rest());
    }
    Matrix values = own_->simulate(part_for(0));
    if (first_error_.empty()) first_error_ = own_->first_error();
    for (std::string& bytes : communicator_.gather()) {
      if (bytes.empty()) continue;
      ByteMessage answer(std::move(bytes));
      Matrix rows(answer.take<Index>(), values.cols());
      answer.take(rows.data(), rows.size());
      append_rows(values, rows);
      if (first_error_.empty()) first_error_ = answer.rest();
    }
    return values;
  }

  Tally count_failures(const RandomStream& stream, SampleRange range) override {
    if (range.count < least_shared_count) return own_->count_failures(stream, range);
    for (int rank = 1; rank < communicator_.size(); ++rank) {
      communicator_.ask(rank, request(Job::count).put(stream).put(part_of(range, rank)).rest());
    }
    // Every weight is 1, so the sums are exact however the range is divided.
    Tally total = own_->count_failures(stream, part_of(range, 0));
    for (std::string& bytes : communicator_.gather()) {
      if (!bytes.empty()) total = MergeTallies{}(total, ByteMessage(std::move(bytes)).take<Tally>());
    }
    return total;
  }

  const Function* margin_function() const override { return own_->margin_function(); }
  std::string first_error() const override { return first_error_.empty() ? own_->first_error() : first_error_; }
  Names notes() const override { return own_->notes(); }
  Names doubts() const override { return own_->doubts(); }
  std::optional<SampleLayout> layout() const override { return own_->layout(); }
  StoredSamples stored(Index corner) const override { return own_->stored(corner); }

 private:
  SampleRange part_of(SampleRange whole, int rank) const {
    const auto start = [&](int at) { return (whole.count * at + communicator_.size() - 1) / communicator_.size(); };
    return {whole.first + start(rank), start(rank + 1) - start(rank)};
  }

  ByteMessage request(Job job) const { return ByteMessage().put(hash_).put(job); }

  std::unique_ptr<Model> own_;
  std::uint64_t hash_;
  bool is_cheap_;
  Communicator& communicator_;
  std::string first_error_;
};

}  // namespace

std::unique_ptr<Model> share_model(std::unique_ptr<Model> own, const std::string& problem_hash, bool is_cheap,
                                   Communicator& communicator) {
  return std::make_unique<DistributedModel>(std::move(own), problem_hash, is_cheap, communicator);
}

void serve_simulations(Communicator& communicator, const std::function<std::unique_ptr<Model>(std::string&)>& open) {
  std::unique_ptr<Model> model;
  std::string hash;
  communicator.serve([&](const std::string& bytes) {
    ByteMessage request(bytes);
    for (const auto wanted = request.take<std::uint64_t>(); !model || wanted != hash_text(hash);) {
      const std::string before = hash;
      model.reset();
      model = open(hash);
      if (!model || hash == before) throw RunError("its copy of the problem differs from the first rank's");
    }
    if (request.take<Job>() == Job::count) {
      const RandomStream stream = request.take(RandomStream(0));
      return ByteMessage().put(model->count_failures(stream, request.take<SampleRange>())).rest();
    }
    const auto rows = request.take<Index>();
    SampleBatch batch{Samples(rows, request.take<Index>())};
    request.take(batch.points.data(), batch.points.size());
    batch.corners.resize(request.take<std::size_t>());
    request.take(batch.corners.data(), batch.corners.size());
    batch.draw_scales.resize(request.take<Index>());
    request.take(batch.draw_scales.data(), batch.draw_scales.size());
    const Matrix values = model->simulate(batch);
    return ByteMessage().put(values.rows()).put(values.data(), values.size()).rest() + model->first_error();
  });
}

}  // namespace yieldbench
