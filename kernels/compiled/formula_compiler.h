#pragma once

#include <string>

namespace yieldbench {

/// Machine code for sm_`architecture`, by NVRTC, which needs no driver. For a GPU that is newer than NVRTC it is PTX.
/// Throws RunError with the compiler's messages.
std::string compile_kernel(const std::string& source, int architecture);

/// The same, kept in yieldbench/kernels under $XDG_CACHE_HOME or ~/.cache. A cache that is damaged or cannot be
/// written only costs the time to compile.
std::string cached_kernel(const std::string& source, int architecture);

namespace gpu {
/// A pass is compiled once it has been asked for this many, which are a second of one core's work. The kernel is kept
/// on disk, so later runs gain even if that one does not.
inline double instructions_before_compiling = 4e10;
}  // namespace gpu

}  // namespace yieldbench
