cmake_minimum_required(VERSION 3.25)
project(yieldbench VERSION 0.2.0 LANGUAGES CXX)

option(YIELDBENCH_CUDA "Build the CUDA back end when nvcc is found" ON)
option(YIELDBENCH_SANITIZE "Build with AddressSanitizer and UndefinedBehaviorSanitizer" OFF)
option(YIELDBENCH_WERROR "Treat compiler warnings as errors" ON)
option(YIELDBENCH_TESTS "Build the tests" ON)
option(YIELDBENCH_UNITY "Compile each folder as one unit: faster from cold, and slower after an edit" ON)
set(YIELDBENCH_ONLY_METHODS "" CACHE STRING "If set, the only methods' files to build beside audit's, without .cc")
set(YIELDBENCH_PYTHON "" CACHE FILEPATH "A Python that has nanobind, to build the Python package for")

include(cmake/Pinned.cmake)
include(cmake/Compiler.cmake)
include(cmake/Cuda.cmake)
include(cmake/Headers.cmake)
include(cmake/Layer.cmake)

find_package(Eigen3 REQUIRED NO_MODULE) # 3.4 or newer; Eigen 5 refuses a request for 3.4
find_package(fmt REQUIRED)
find_package(hwy REQUIRED)
find_package(nlohmann_json REQUIRED)
find_package(Threads REQUIRED)

# The build tree is laid out as an installation is, so that programs find modules and data in one way.
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bin)
set(CMAKE_LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/lib/yieldbench)
set(CMAKE_INSTALL_RPATH $ORIGIN $ORIGIN/../lib/yieldbench)
set(CMAKE_INSTALL_RPATH_USE_LINK_PATH ON) # for a CUDA or LibTorch outside the system's folders
set(CMAKE_INSTALL_DEFAULT_COMPONENT_NAME runtime)
file(MAKE_DIRECTORY ${PROJECT_BINARY_DIR}/share/yieldbench)
file(CREATE_LINK ${PROJECT_SOURCE_DIR}/datasets ${PROJECT_BINARY_DIR}/share/yieldbench/datasets SYMBOLIC)

foreach(folder support kernels problems surrogates estimators optimizers analyses benchmarks cli)
  add_subdirectory(${folder})
endforeach()

if(SKBUILD OR YIELDBENCH_PYTHON)
  add_subdirectory(python)
endif()
include(cmake/Install.cmake)

if(YIELDBENCH_TESTS)
  enable_testing()
  add_subdirectory(tests)
endif()
