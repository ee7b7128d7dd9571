# Empty unless the folder is PyTorch's Python package.
function(read_pytorch_version folder variable)
  if(EXISTS ${folder}/version.py)
    file(STRINGS ${folder}/version.py line REGEX "^__version__")
  endif()
  string(REGEX MATCH "[0-9]+\\.[0-9]+" version "${line}")
  set(${variable} "${version}" PARENT_SCOPE)
endfunction()

# LibTorch is named by path: its own CMake package fails on a machine without a GPU when it comes from a wheel.
set(YIELDBENCH_TORCH_ROOT "$ENV{YIELDBENCH_TORCH_ROOT}" CACHE PATH "A LibTorch to use in place of the system's")
if(SKBUILD AND NOT YIELDBENCH_TORCH_ROOT)
  # pip hides the installed packages from a build, but their folder is still the interpreter's.
  execute_process(COMMAND ${Python_EXECUTABLE} -c "import sysconfig; print(sysconfig.get_path('platlib'))"
    OUTPUT_VARIABLE installed_packages OUTPUT_STRIP_TRAILING_WHITESPACE)
  read_pytorch_version(${installed_packages}/torch installed_version)
  if(installed_version VERSION_GREATER_EQUAL 2.7)
    set(torch_root ${installed_packages}/torch)
  endif()
endif()
if(YIELDBENCH_TORCH_ROOT)
  set(torch_root ${YIELDBENCH_TORCH_ROOT})
elseif(NOT torch_root AND EXISTS ${pinned_prefix}/torch)
  set(torch_root ${pinned_prefix}/torch)
endif()
if(torch_root)
  set(where PATHS ${torch_root}/include ${torch_root}/lib NO_DEFAULT_PATH REQUIRED)
endif()
find_path(TORCH_INCLUDE_DIR torch/csrc/api/include/torch/types.h ${where})
if(NOT TORCH_INCLUDE_DIR)
  message(STATUS "LibTorch: not found, so the methods that train neural networks will say how to get it")
  return()
endif()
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
add_library(yieldbench_neural MODULE deep_kernel_learner.cc entry.cc operator_sizes.cc row_transformer.cc
  spline_flow.cc torch_network.cc)
set_target_properties(yieldbench_neural PROPERTIES UNITY_BUILD ON)
target_include_directories(yieldbench_neural SYSTEM PRIVATE
  ${TORCH_INCLUDE_DIR} ${TORCH_INCLUDE_DIR}/torch/csrc/api/include)
# libtorch itself is only there to load the CUDA operators, so the linker must not drop it.
target_link_libraries(yieldbench_neural PRIVATE yieldbench::surrogates -Wl,--no-as-needed ${torch_libraries})
if(torch_root)
  if(SKBUILD)
    # A wheel takes the PyTorch that is installed beside it, wherever it was built.
    read_pytorch_version(${torch_root} version)
    set(pytorch_version "${version}" PARENT_SCOPE)
    if(version)
      set_property(TARGET yieldbench_neural APPEND PROPERTY INSTALL_RPATH $ORIGIN/../../../torch/lib)
    endif()
  endif()
  # CMake leaves a folder inside the source tree, as the pinned one is, out of an installation's run path.
  cmake_path(GET TORCH_c10_LIBRARY PARENT_PATH torch_folder)
  set_property(TARGET yieldbench_neural APPEND PROPERTY INSTALL_RPATH ${torch_folder})
endif()
target_link_options(yieldbench_neural PRIVATE LINKER:--allow-shlib-undefined)
target_compile_options(yieldbench_neural PRIVATE $<$<CONFIG:Release>:-O1>)
