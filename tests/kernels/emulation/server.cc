#include "tests/kernels/emulation/server.h"

#include <sys/mman.h>
#include <unistd.h>

#include <algorithm>
#include <chrono>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <string_view>

#ifdef __SANITIZE_ADDRESS__
#include <sanitizer/asan_interface.h>
#endif

namespace emulation {

Server server;
Counts counts;

namespace {

struct Allocation {
  std::size_t bytes;
  bool is_on_host;
};
std::map<char*, Allocation> allocations;
int open_accesses = 0;
constexpr std::size_t guard_bytes = 4096;

void protect_all(int protection) {
  for (const auto& [start, allocation] : allocations) mprotect(start, allocation.bytes, protection);
}

bool is_on_device(const void* pointer) {
  return std::ranges::any_of(
      allocations, [&](const auto& one) { return pointer >= one.first && pointer < one.first + one.second.bytes; });
}

cudaError_t allocate(void** memory, std::size_t bytes, std::int64_t& count, bool is_on_host = false) {
  std::size_t taken = bytes;
  for (const auto& entry : allocations) taken += entry.second.is_on_host ? 0 : entry.second.bytes;
  if (!is_on_host && taken > server.free_bytes) return cudaErrorMemoryAllocation;
  ++count;
  auto* const start =
      static_cast<char*>(mmap(nullptr, bytes + guard_bytes, open_accesses > 0 ? PROT_READ | PROT_WRITE : PROT_NONE,
                              MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0));
#ifdef __SANITIZE_ADDRESS__
  __asan_poison_memory_region(start + bytes, guard_bytes);
#endif
  allocations[start] = {bytes, is_on_host};
  *memory = start;
  return cudaSuccess;
}

cudaError_t start_cuda() {
  if (server.started_in == 0) server.started_in = getpid();
  return server.started_in == getpid() ? cudaSuccess : cudaErrorInitializationError;
}

int first_visible_gpu() {
  const char* const visible = std::getenv("CUDA_VISIBLE_DEVICES");
  return visible == nullptr ? 0 : static_cast<int>(std::strtol(visible, nullptr, 10));
}

}  // namespace

DeviceAccess::DeviceAccess() {
  if (open_accesses++ == 0) protect_all(PROT_READ | PROT_WRITE);
}

DeviceAccess::~DeviceAccess() {
  if (--open_accesses == 0) protect_all(PROT_NONE);
}

}  // namespace emulation

using emulation::counts;
using emulation::server;

const char* cudaGetErrorString(cudaError_t error) {
  if (error == cudaErrorDevicesUnavailable) return "device is busy or unavailable";
  if (error == cudaErrorInitializationError) return "initialization error";
  return error == cudaErrorMemoryAllocation ? "out of memory" : "invalid argument";
}

cudaError_t cudaDeviceSynchronize() { return emulation::start_cuda(); }
cudaError_t cudaGetLastError() { return cudaSuccess; }

struct CUevent_st {
  std::chrono::steady_clock::time_point time;
};

cudaError_t cudaEventCreate(cudaEvent_t* event) {
  *event = new CUevent_st;
  return cudaSuccess;
}

cudaError_t cudaEventDestroy(cudaEvent_t event) {
  delete event;
  return cudaSuccess;
}

cudaError_t cudaEventRecord(cudaEvent_t event, cudaStream_t /*stream*/) {
  event->time = std::chrono::steady_clock::now();
  return cudaSuccess;
}

cudaError_t cudaEventSynchronize(cudaEvent_t /*event*/) { return cudaSuccess; }

cudaError_t cudaEventElapsedTime(float* milliseconds, cudaEvent_t start, cudaEvent_t end) {
  *milliseconds = std::chrono::duration<float, std::milli>(end->time - start->time).count();
  return cudaSuccess;
}

cudaError_t cudaGetDeviceCount(int* count) {
  if (server.driver_version / 1000 < CUDART_VERSION / 1000) return cudaErrorInsufficientDriver;
  if (const cudaError_t status = emulation::start_cuda(); status != cudaSuccess) return status;
  *count = std::max(0, server.gpus - emulation::first_visible_gpu());
  return *count > 0 ? cudaSuccess : cudaErrorNoDevice;
}

cudaError_t cudaDriverGetVersion(int* version) {
  *version = server.driver_version;
  return cudaSuccess;
}

cudaError_t cudaSetDevice(int /*device*/) { return server.opening; }

/// Apart from its size, it is an A100.
cudaError_t cudaGetDeviceProperties(cudaDeviceProp* prop, int device) {
  *prop = {};
  std::snprintf(prop->name, sizeof(prop->name), "emulated %d", emulation::first_visible_gpu() + device);
  prop->major = 8;
  prop->multiProcessorCount = server.multiprocessors;
  prop->memoryBusWidth = 5120;
  return cudaSuccess;
}

cudaError_t cudaDeviceGetAttribute(int* value, cudaDeviceAttr attr, int /*device*/) {
  *value = attr == cudaDevAttrMemoryPoolsSupported ? server.has_memory_pools
           : attr == cudaDevAttrClockRate          ? 1'410'000
                                                   : 1'215'000;
  return cudaSuccess;
}

cudaError_t cudaMemGetInfo(std::size_t* free, std::size_t* total) {
  *free = *total = server.free_bytes;
  return cudaSuccess;
}

cudaError_t cudaDeviceGetDefaultMemPool(cudaMemPool_t* /*memPool*/, int /*device*/) {
  return server.has_memory_pools ? cudaSuccess : cudaErrorNotSupported;
}

cudaError_t cudaMemPoolSetAttribute(cudaMemPool_t /*memPool*/, cudaMemPoolAttr /*attr*/, void* /*value*/) {
  return cudaSuccess;
}

cudaError_t cudaMalloc(void** memory, std::size_t size) {
  return emulation::allocate(memory, size, counts.allocations);
}

cudaError_t cudaMallocAsync(void** memory, std::size_t size, cudaStream_t /*hStream*/) {
  return server.has_memory_pools ? emulation::allocate(memory, size, counts.pooled_allocations) : cudaErrorNotSupported;
}

cudaError_t cudaHostAlloc(void** memory, std::size_t size, unsigned /*flags*/) {
  return emulation::allocate(memory, size, counts.host_allocations, true);
}

cudaError_t cudaFree(void* memory) {
  const std::size_t size =
      emulation::allocations.extract(static_cast<char*>(memory)).mapped().bytes + emulation::guard_bytes;
#ifdef __SANITIZE_ADDRESS__
  __asan_unpoison_memory_region(memory, size);
#endif
  counts.uploads.erase(memory);
  munmap(memory, size);
  return cudaSuccess;
}

cudaError_t cudaFreeAsync(void* memory, cudaStream_t /*hStream*/) { return cudaFree(memory); }
cudaError_t cudaFreeHost(void* ptr) { return cudaFree(ptr); }

cudaError_t cudaMemset(void* memory, int value, std::size_t count) {
  const emulation::DeviceAccess access;
  std::memset(memory, value, count);
  return cudaSuccess;
}

cudaError_t cudaMemcpy2D(void* dst, std::size_t dpitch, const void* src, std::size_t spitch, std::size_t width,
                         std::size_t height, cudaMemcpyKind kind) {
  if (width > dpitch || width > spitch || kind != cudaMemcpyDefault ||
      emulation::is_on_device(dst) == emulation::is_on_device(src))
    return cudaErrorInvalidValue;
  const emulation::DeviceAccess access;
  for (std::size_t row = 0; row < height; ++row)
    std::memcpy(static_cast<char*>(dst) + row * dpitch, static_cast<const char*>(src) + row * spitch, width);
  counts.copied_bytes += static_cast<std::int64_t>(width * height);
  return cudaSuccess;
}

cudaError_t cudaMemcpy(void* dst, const void* src, std::size_t count, cudaMemcpyKind kind) {
  if (emulation::is_on_device(dst)) counts.uploads[dst] = count;
  return cudaMemcpy2D(dst, count, src, count, count, 1, kind);
}

#if CUDART_VERSION >= 12080
cudaError_t cudaLibraryLoadData(cudaLibrary_t* library, const void* code, cudaJitOption* /*jitOptions*/,
                                void** /*jitOptionsValues*/, unsigned /*numJitOptions*/,
                                cudaLibraryOption* /*libraryOptions*/, void** /*libraryOptionValues*/,
                                unsigned /*numLibraryOptions*/) {
  *library = reinterpret_cast<cudaLibrary_t>(&server);
  const bool is_machine_code = std::string_view(static_cast<const char*>(code), 4) == "\177ELF";
  return is_machine_code && server.run_loaded ? cudaSuccess : cudaErrorInvalidValue;
}

cudaError_t cudaLibraryGetKernel(cudaKernel_t* kernel, cudaLibrary_t library, const char* /*name*/) {
  *kernel = reinterpret_cast<cudaKernel_t>(library);
  return cudaSuccess;
}

cudaError_t cudaLibraryUnload(cudaLibrary_t /*library*/) { return cudaSuccess; }
#endif

cudaError_t cudaLaunchKernel(const void* /*func*/, dim3 grid, dim3 block, void** args, std::size_t /*sharedMem*/,
                             cudaStream_t /*stream*/) {
  const emulation::DeviceAccess access;
  ++counts.loaded_launches;
  server.run_loaded(grid.x, block.x, args);
  return cudaSuccess;
}
