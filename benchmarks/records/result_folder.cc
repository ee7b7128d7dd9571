#include "benchmarks/records/result_folder.h"

#include <algorithm>

#include "analyses/records/json.h"
#include "benchmarks/layout/layout.h"
#include "support/system/process.h"

namespace yieldbench {
namespace {

constexpr std::size_t size_limit = 4096 * mebibyte;

Path runs_file(const Path& folder) { return folder / "runs.jsonl"; }

Path packed_file(const Path& folder) { return folder / "runs.jsonl.xz"; }

bool is_there(const Path& file) {
  std::error_code unreadable;
  return std::filesystem::exists(file, unreadable);
}

std::string unpack(const Path& file) {
  Process xz({"xz", "--decompress", "--stdout", std::filesystem::absolute(file)}, ".");
  xz.end_input();
  while (!xz.finished()) {
    Process::exchange(std::array{&xz});
    if (xz.output().size() > size_limit) throw InputError("{}: is too large", file.string());
  }
  if (!xz.succeeded()) throw InputError("{}: cannot be unpacked: {}", file.string(), excerpt(xz.errors(), 400));
  return std::move(xz.output());
}

std::string lines_of(const std::vector<Record>& records) {
  std::string lines;
  for (const Record& record : records) lines += to_json(record) + '\n';
  return lines;
}

std::vector<Path> shards_in(const Path& folder) {
  std::vector<Path> shards;
  std::error_code not_a_folder;
  for (const auto& entry : std::filesystem::directory_iterator(folder, not_a_folder)) {
    if (has_runs(entry.path())) shards.push_back(entry.path());
  }
  std::ranges::sort(shards);
  return shards;
}

}  // namespace

bool has_runs(const Path& folder) { return is_there(runs_file(folder)) || is_there(packed_file(folder)); }

std::vector<Record> merge_runs(const std::vector<Path>& folders) {
  std::map<std::tuple<std::string, std::string, std::uint64_t>, Record> unique;
  std::map<std::string, std::string> hashes;
  for (const Path& folder : folders) {
    for (Record& run : read_runs(folder)) {
      const auto other = unique.lower_bound({run.problem, run.method, 0});
      const bool is_known =
          other != unique.end() && other->second.problem == run.problem && other->second.method == run.method;
      const std::string own = name_of(run.task) + run.provenance.problem_hash;
      const std::string& hash = hashes.try_emplace(run.problem, own).first->second;
      if (hash != own || (is_known && !other->second.same_settings(run))) {
        throw InputError("{}: {} on {} was run with another problem or other settings than in the folders before it",
                         runs_file(folder).string(), excerpt(run.method), excerpt(run.problem));
      }
      Record& kept = unique[{run.problem, run.method, run.seed}];
      if (kept.status == Status::error) kept = std::move(run);
    }
  }
  std::vector<Record> runs;
  runs.reserve(unique.size());
  for (auto& entry : unique) runs.push_back(std::move(entry.second));
  return runs;
}

std::vector<Record> read_runs(const Path& folder, Names* damaged) {
  if (!has_runs(folder)) {
    if (const std::vector<Path> shards = shards_in(folder); !shards.empty()) return merge_runs(shards);
  }
  const bool is_packed = !is_there(runs_file(folder)) && is_there(packed_file(folder));
  const Path file = is_packed ? packed_file(folder) : runs_file(folder);
  const Names lines = split(is_packed ? unpack(file) : read_text(file, size_limit), '\n');
  std::vector<Record> runs;
  for (std::size_t i = 0; i < lines.size(); ++i) {
    if (trim(lines[i]).empty()) continue;
    try {
      runs.push_back(parse_record(lines[i], fmt::format("{}:{}", file.string(), i + 1)));
    } catch (const InputError& error) {
      // A last line without its end is a run that a kill cut short. Whole JSON is no damage, but another format.
      if (i + 1 == lines.size()) continue;
      if (damaged == nullptr || Json::accept(lines[i])) throw;
      fmt::print(stderr, "warning: {}; that line is set aside\n", error.what());
      damaged->push_back(lines[i]);
    }
  }
  return runs;
}

ResultFolder::ResultFolder(Path folder, const std::function<void()>& on_wait)
    : folder_(std::move(folder)), lock_(lock_folder(folder_, on_wait)) {
  Names damaged;
  if (has_runs(folder_)) runs_ = read_runs(folder_, &damaged);
  if (!damaged.empty()) Journal(folder_ / "damaged.txt").append(join(damaged, "\n") + '\n');
}

Index ResultFolder::reconcile(const std::vector<Record>& wanted, bool keeps_outdated) {
  std::map<std::pair<std::string, std::string>, std::map<std::uint64_t, const Record*>> wanted_by_name;
  for (const Record& record : wanted) wanted_by_name[{record.problem, record.method}][record.seed] = &record;
  std::map<std::string, const Record*> wanted_by_problem;
  for (const Record& record : wanted) wanted_by_problem[record.problem] = &record;

  std::vector<Record> kept, superseded;
  for (Record& run : runs_) {
    bool is_current = true;
    if (const auto problem = wanted_by_problem.find(run.problem); problem != wanted_by_problem.end()) {
      const Record& now = *problem->second;
      is_current = run.provenance.problem_hash == now.provenance.problem_hash && run.task == now.task;
      if (is_current) run.reference = now.reference;
      if (is_current && run.design) run.design->optimum = now.design->optimum;
      for (std::size_t k = 0; k < run.corners.size() && is_current; ++k)
        run.corners[k].reference = now.corners.at(k).reference;
      run.position[0] = problem->second->position[0];
    }
    if (const auto same = wanted_by_name.find({run.problem, run.method}); same != wanted_by_name.end()) {
      // A seed that is not wanted now is kept, if it fits the others.
      const auto& seeds = same->second;
      const Record& now = *(seeds.contains(run.seed) ? seeds.at(run.seed) : seeds.begin()->second);
      is_current = run.stands_for(now, keeps_outdated);
      run.position = now.position;
      run.is_guest = now.is_guest;
    }
    (is_current ? kept : superseded).push_back(std::move(run));
  }
  // Saved before they are removed, so that a kill in between loses nothing.
  if (!superseded.empty()) {
    const Journal archive(folder_ / "superseded.jsonl");
    archive.read();
    archive.append(lines_of(superseded));
  }
  runs_ = std::move(kept);
  rewrite();
  return std::ssize(superseded);
}

void ResultFolder::take_in(std::vector<Path> folders) {
  for (const Path& other : folders) store_layouts(stored_layouts(other), folder_);
  if (!runs_.empty()) folders.insert(folders.begin(), folder_);
  runs_ = merge_runs(folders);
  rewrite();
}

void ResultFolder::rewrite() const {
  const bool was_packed = !is_there(runs_file(folder_));
  write_file(runs_file(folder_), lines_of(runs_));
  if (std::error_code absent; was_packed) std::filesystem::remove(packed_file(folder_), absent);
}

void ResultFolder::add(const Record& record) {
  if (!is_there(runs_file(folder_))) rewrite();
  Journal(runs_file(folder_)).append(to_json(record) + '\n');
  runs_.push_back(record);
}

}  // namespace yieldbench
