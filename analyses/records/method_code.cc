#include "analyses/records/method_code.h"

#include <dlfcn.h>
#include <fmt/format.h>

#include <mutex>

#include "support/system/files.h"

namespace yieldbench {

/// In a file that the build writes: a line for each method's file, with its path and its hash.
extern const char* const built_in_method_code;

namespace {

std::string look_up_code(const char* source_file) {
  // The file's name is a constant of the binary that was compiled from it.
  Dl_info binary{};
  if (dladdr(source_file, &binary) == 0) return "";
  const Path path = binary.dli_fname;
  if (!path.filename().string().starts_with("libyieldbench_")) {
    // A program is known by the name that it was called with, which need not lead to it.
    const bool is_library = dlopen(binary.dli_fname, RTLD_LAZY | RTLD_NOLOAD) != nullptr;
    return fmt::format("{:016x}", hash_text(read_bytes(is_library ? path : "/proc/self/exe", 4096 * mebibyte)));
  }
  for (const std::string& line : split(built_in_method_code, '\n')) {
    const Names words = split(line, ' ');
    if (words.size() == 2 && std::string_view(source_file).ends_with(words[0])) return words[1];
  }
  return "";
}

}  // namespace

std::string hash_of_code(const Method& method) {
  static std::mutex mutex;
  static std::map<const char*, std::string> known{{nullptr, ""}};
  const std::scoped_lock lock(mutex);
  if (!known.contains(method.source_file)) known[method.source_file] = look_up_code(method.source_file);
  return known[method.source_file];
}

}  // namespace yieldbench
