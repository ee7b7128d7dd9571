#pragma once

// Stands in for cuBLAS with the plain definition of the products that are asked of it.

#include "tests/kernels/emulation/server.h"

enum cublasStatus_t { CUBLAS_STATUS_SUCCESS, CUBLAS_STATUS_INVALID_VALUE, CUBLAS_STATUS_ALLOC_FAILED };
enum cublasOperation_t { CUBLAS_OP_N };
using cublasHandle_t = int*;

inline const char* cublasGetStatusString(cublasStatus_t) { return "invalid value"; }

inline cublasStatus_t cublasCreate(cublasHandle_t* handle) {
  if (emulation::server.free_bytes < (std::size_t{8} << 20)) return CUBLAS_STATUS_ALLOC_FAILED;
  *handle = new int;
  return CUBLAS_STATUS_SUCCESS;
}

inline cublasStatus_t cublasDestroy(cublasHandle_t handle) {
  delete handle;
  return CUBLAS_STATUS_SUCCESS;
}

/// C = alpha A B + beta C for each of `count` column-major triples.
inline cublasStatus_t cublasSgemmStridedBatched(cublasHandle_t handle, cublasOperation_t, cublasOperation_t, int m,
                                                int n, int k, const float* alpha, const float* a, int lda,
                                                long long stride_a, const float* b, int ldb, long long stride_b,
                                                const float* beta, float* c, int ldc, long long stride_c, int count) {
  if (handle == nullptr || lda < m || ldb < k || ldc < m) return CUBLAS_STATUS_INVALID_VALUE;
  ++emulation::counts.launches;
  if (emulation::server.run_instead) return CUBLAS_STATUS_SUCCESS;
  const emulation::DeviceAccess access;
  for (int batch = 0; batch < count; ++batch, a += stride_a, b += stride_b) {
    for (int column = 0; column < n; ++column) {
      for (int row = 0; row < m; ++row) {
        double sum = 0;
        for (int i = 0; i < k; ++i) sum += static_cast<double>(a[row + i * lda]) * b[i + column * ldb];
        float& target = c[batch * stride_c + row + column * ldc];
        target = static_cast<float>(*alpha * sum + (*beta != 0 ? *beta * target : 0));
      }
    }
  }
  return CUBLAS_STATUS_SUCCESS;
}

inline cublasStatus_t cublasSgemm(cublasHandle_t handle, cublasOperation_t, cublasOperation_t, int m, int n, int k,
                                  const float* alpha, const float* a, int lda, const float* b, int ldb,
                                  const float* beta, float* c, int ldc) {
  return cublasSgemmStridedBatched(handle, CUBLAS_OP_N, CUBLAS_OP_N, m, n, k, alpha, a, lda, 0, b, ldb, 0, beta, c, ldc,
                                   0, 1);
}
