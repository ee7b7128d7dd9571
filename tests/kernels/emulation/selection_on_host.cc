#include "kernels/cuda/selection.cu"  // NOLINT(bugprone-suspicious-include)
