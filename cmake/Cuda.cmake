set(YIELDBENCH_HAS_CUDA OFF)
if(YIELDBENCH_CUDA)
  find_program(YIELDBENCH_NVCC nvcc HINTS ENV CUDA_HOME /usr/local/cuda PATH_SUFFIXES bin)
endif()
if(NOT YIELDBENCH_CUDA OR NOT YIELDBENCH_NVCC)
  message(STATUS "CUDA back end: not built")
  return()
endif()

# The machine's own GPU, or else sm_80, whose PTX the driver compiles for anything newer.
if(NOT DEFINED CMAKE_CUDA_ARCHITECTURES)
  execute_process(COMMAND nvidia-smi -L RESULT_VARIABLE no_gpu OUTPUT_QUIET ERROR_QUIET)
  if(no_gpu)
    set(CMAKE_CUDA_ARCHITECTURES 80)
  else()
    set(CMAKE_CUDA_ARCHITECTURES native)
  endif()
endif()

set(CMAKE_CUDA_COMPILER ${YIELDBENCH_NVCC})
enable_language(CUDA)
find_package(CUDAToolkit REQUIRED)

# CMake 3.25.1 drops the standard without these two.
set(CMAKE_CUDA20_STANDARD_COMPILE_OPTION -std=c++20)
set(CMAKE_CUDA20_EXTENSION_COMPILE_OPTION -std=c++20)
set(CMAKE_CUDA_STANDARD 20)
set(YIELDBENCH_HAS_CUDA ON)
message(STATUS "CUDA back end: architectures ${CMAKE_CUDA_ARCHITECTURES}")
