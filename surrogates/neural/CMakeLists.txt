# LibTorch is named by path: its own CMake package fails on a machine without a GPU when it comes from a wheel.
set(YIELDBENCH_TORCH_ROOT "$ENV{YIELDBENCH_TORCH_ROOT}" CACHE PATH "A LibTorch to use in place of the system's")
if(YIELDBENCH_TORCH_ROOT)
  set(where PATHS ${YIELDBENCH_TORCH_ROOT}/include ${YIELDBENCH_TORCH_ROOT}/lib NO_DEFAULT_PATH)
elseif(EXISTS ${pinned_prefix}/torch)
  set(where PATHS ${pinned_prefix}/torch/include ${pinned_prefix}/torch/lib NO_DEFAULT_PATH)
endif()
find_path(TORCH_INCLUDE_DIR torch/csrc/api/include/torch/types.h ${where} REQUIRED)
foreach(library torch torch_cpu c10)
  find_library(TORCH_${library}_LIBRARY ${library} ${where} REQUIRED)
  list(APPEND torch_libraries ${TORCH_${library}_LIBRARY})
endforeach()
file(STRINGS ${TORCH_c10_LIBRARY} has_new_strings REGEX "__cxx11" LIMIT_COUNT 1)
if(NOT has_new_strings)
  message(FATAL_ERROR "${TORCH_c10_LIBRARY} was built with the C++ ABI from before C++11, as PyTorch's wheels were until "
    "2.6, and cannot be linked with the system's libraries. Use PyTorch 2.7 or newer, or a LibTorch marked cxx11-abi.")
endif()

# A module, since LibTorch takes a second to load; compiled as one unit, since its headers take most of a minute.
add_library(yieldbench_neural MODULE deep_kernel_learner.cc entry.cc row_transformer.cc spline_flow.cc torch_network.cc)
set_target_properties(yieldbench_neural PROPERTIES UNITY_BUILD ON)
target_include_directories(yieldbench_neural SYSTEM PRIVATE
  ${TORCH_INCLUDE_DIR} ${TORCH_INCLUDE_DIR}/torch/csrc/api/include)
# libtorch itself is only there to load the CUDA operators, so the linker must not drop it.
target_link_libraries(yieldbench_neural PRIVATE yieldbench::surrogates -Wl,--no-as-needed ${torch_libraries})
if(where)
  # CMake leaves a folder inside the source tree, as the pinned one is, out of an installation's run path.
  cmake_path(GET TORCH_c10_LIBRARY PARENT_PATH torch_folder)
  set_property(TARGET yieldbench_neural APPEND PROPERTY INSTALL_RPATH ${torch_folder})
endif()
target_link_options(yieldbench_neural PRIVATE LINKER:--allow-shlib-undefined)
target_compile_options(yieldbench_neural PRIVATE $<$<CONFIG:Release>:-O1>)
