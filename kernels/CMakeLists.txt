# Generated kernels are compiled at run time from the same arithmetic as the interpreter, so its text is built in.
set(shared_files operation_list.h cuda/primitives.inl lane_math.inl lane_operations.inl compiled/kernel_frame.inl)
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${shared_files})
foreach(file ${shared_files})
  file(READ ${file} text)
  string(REPLACE "#pragma once" "" text "${text}")
  string(APPEND shared_text "${text}")
endforeach()
file(CONFIGURE OUTPUT shared_kernel_text.cc @ONLY CONTENT
  "namespace yieldbench {\nextern const char* const shared_kernel_text = R\"text(@shared_text@)text\";\n}\n")

yieldbench_sources(sources formula_compiler)
yieldbench_layer(kernels
  SOURCES ${sources} ${CMAKE_CURRENT_BINARY_DIR}/shared_kernel_text.cc
  USES yieldbench::support
  PRIVATE hwy::hwy ${CMAKE_DL_LIBS})
# Without -fno-tree-ter GCC puts each chain of dependent operations together again, where the source interleaves them.
set_source_files_properties(cpu/tile.cc PROPERTIES SKIP_PRECOMPILE_HEADERS ON
  COMPILE_OPTIONS "${simd_options};$<$<CXX_COMPILER_ID:GNU>:-fno-tree-ter>")

if(YIELDBENCH_HAS_CUDA)
  add_library(yieldbench_formula_compiler STATIC compiled/formula_compiler.cc)
  # By its path, since CMake's target for NVRTC also links the driver, which it does not need.
  target_link_libraries(yieldbench_formula_compiler PUBLIC yieldbench::kernels ${CUDA_nvrtc_LIBRARY})
  target_include_directories(yieldbench_formula_compiler SYSTEM PRIVATE ${CUDAToolkit_INCLUDE_DIRS})

  add_library(yieldbench_cuda_selection OBJECT cuda/selection.cu)
  yieldbench_uses_thrust(yieldbench_cuda_selection)
  target_compile_options(yieldbench_cuda_selection PRIVATE --fmad=false)

  # A module of its own: cuBLAS alone takes longer to load than most commands take to run.
  add_library(yieldbench_cuda MODULE cuda/cuda_backend.cu)
  target_link_libraries(yieldbench_cuda PRIVATE CUDA::cublas yieldbench_formula_compiler yieldbench_cuda_selection)
  # CMake takes the toolkit's folder for one that the loader searches anyway, which it need not be.
  set_property(TARGET yieldbench_cuda APPEND PROPERTY INSTALL_RPATH ${CUDAToolkit_LIBRARY_DIR})
  target_compile_options(yieldbench_cuda PRIVATE
    --fmad=false --expt-relaxed-constexpr -Xptxas=--warn-on-spills,--warn-on-local-memory-usage
    $<$<BOOL:${YIELDBENCH_WERROR}>:--Werror=all-warnings -Xptxas=--warning-as-error>)
endif()
