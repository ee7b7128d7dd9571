yieldbench_layer(kernels
  SOURCES device.cc device_choice.cc mixture.cc plan.cc random.cc cpu/cpu_backend.cc cpu/tile.cc
  USES yieldbench::support
  PRIVATE hwy::hwy ${CMAKE_DL_LIBS})
# Without -fno-tree-ter GCC puts each chain of dependent operations together again, where the source interleaves them.
set_source_files_properties(cpu/tile.cc PROPERTIES SKIP_PRECOMPILE_HEADERS ON
  COMPILE_OPTIONS "$<$<CONFIG:Release>:-O3>;$<$<CXX_COMPILER_ID:GNU>:-fno-tree-ter>")

if(YIELDBENCH_HAS_CUDA)
  # A module of its own: cuBLAS alone takes longer to load than most commands take to run.
  add_library(yieldbench_cuda MODULE cuda/cuda_backend.cu)
  target_link_libraries(yieldbench_cuda PRIVATE CUDA::cublas)
  # CMake takes the toolkit's folder for one that the loader searches anyway, which it need not be.
  set_property(TARGET yieldbench_cuda APPEND PROPERTY INSTALL_RPATH ${CUDAToolkit_LIBRARY_DIR})
  target_include_directories(yieldbench_cuda PRIVATE ${PROJECT_BINARY_DIR}/include/kernels.d)
  target_compile_options(yieldbench_cuda PRIVATE
    --fmad=false --expt-relaxed-constexpr -Xptxas=--warn-on-spills,--warn-on-local-memory-usage
    $<$<BOOL:${YIELDBENCH_WERROR}>:--Werror=all-warnings -Xptxas=--warning-as-error>)
endif()
