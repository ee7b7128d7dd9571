# Tests are built by the target `tests`, so that the programs alone build quickly.
find_package(GTest REQUIRED)
find_package(Python3 3.9 REQUIRED COMPONENTS Interpreter)
include(GoogleTest)
set_directory_properties(PROPERTIES EXCLUDE_FROM_ALL ON)
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR})
add_custom_target(tests)
set(timeout_seconds 1200)
if(YIELDBENCH_SANITIZE)
  set(timeout_seconds 3600) # sanitizers slow the numerical code ten- to thirtyfold
  # Open MPI leaks from plug-ins that it has unloaded, which no suppression can name. This reaches its ranks alone.
  set(sanitized_environment YIELDBENCH_SANITIZED=1 OMPI_MCA_mca_base_env_list=ASAN_OPTIONS=detect_leaks=0)
endif()

add_library(test_settings INTERFACE)
target_include_directories(test_settings INTERFACE ${PROJECT_SOURCE_DIR})
target_link_libraries(test_settings INTERFACE GTest::gmock GTest::gtest_main yieldbench::benchmarks)
# The work is done in the libraries, and unoptimised tests compile three times as fast.
target_compile_options(test_settings INTERFACE -O0)

add_library(kernel_tests OBJECT kernels/kernel_test.cc kernels/reference.cc kernels/waves_test.cc)
target_link_libraries(kernel_tests PUBLIC test_settings)
target_precompile_headers(kernel_tests PRIVATE <Eigen/Core> <filesystem> <fmt/format.h> <gmock/gmock.h>)

file(GLOB sources CONFIGURE_DEPENDS helpers.cc support/*.cc problems/*.cc surrogates/*.cc estimators/*.cc optimizers/*.cc benchmarks/*.cc)
# The example registers its method, which the contract tests then cover like any other.
add_executable(unit_tests ${PROJECT_SOURCE_DIR}/examples/wide_normal.cc ${sources} kernels/devices.cc kernels/repeatability_test.cc)
target_link_libraries(unit_tests PRIVATE kernel_tests)
set_target_properties(kernel_tests unit_tests PROPERTIES POSITION_INDEPENDENT_CODE ON)
target_compile_options(unit_tests PRIVATE -fPIC)
target_precompile_headers(unit_tests REUSE_FROM kernel_tests)
gtest_discover_tests(unit_tests DISCOVERY_MODE PRE_TEST DISCOVERY_TIMEOUT 120 NO_PRETTY_VALUES PROPERTIES TIMEOUT ${timeout_seconds})
add_dependencies(tests unit_tests)

# For scripts/gpu-check, which CI rehearses.
add_executable(device_tests kernels/devices.cc kernels/methods_on_gpu_test.cc)
target_link_libraries(device_tests PRIVATE kernel_tests)
target_compile_options(device_tests PRIVATE -fPIC)
set_target_properties(device_tests PROPERTIES POSITION_INDEPENDENT_CODE ON)
target_precompile_headers(device_tests REUSE_FROM kernel_tests)
add_dependencies(tests device_tests)

# scripts/fuzz.py links this with libFuzzer. Compiling it here keeps it in step with the parsers.
add_library(fuzz_entry OBJECT fuzz/parsers.cc)
target_link_libraries(fuzz_entry PRIVATE test_settings)
add_dependencies(tests fuzz_entry)

add_subdirectory(kernels/emulation)
if(YIELDBENCH_HAS_CUDA)
  add_test(NAME cuda_kernels_do_not_spill
    COMMAND Python3::Interpreter ${PROJECT_SOURCE_DIR}/scripts/cuda_resources.py --nvcc ${YIELDBENCH_NVCC})
endif()

file(GLOB command_line_tests CONFIGURE_DEPENDS cli/test_*.py)
foreach(file ${command_line_tests})
  get_filename_component(name ${file} NAME_WE)
  add_test(NAME cli.${name} COMMAND Python3::Interpreter -B -m unittest ${name} WORKING_DIRECTORY ${CMAKE_CURRENT_SOURCE_DIR}/cli)
  set_tests_properties(cli.${name} PROPERTIES TIMEOUT ${timeout_seconds} COST 100
    ENVIRONMENT "YIELDBENCH=$<TARGET_FILE:yieldbench>;${sanitized_environment}")
endforeach()

# Again on the recent ngspice that scripts/setup unpacks on Debian.
set(recent_ngspice $ENV{YIELDBENCH_PINNED_PREFIX}/recent-ngspice)
if(EXISTS ${recent_ngspice}/libngspice.so.0)
  foreach(name test_benches test_kits test_netlists test_ordinary_inputs)
    add_test(NAME recent_ngspice.${name} COMMAND Python3::Interpreter -B -m unittest ${name} WORKING_DIRECTORY ${CMAKE_CURRENT_SOURCE_DIR}/cli)
    set_tests_properties(recent_ngspice.${name} PROPERTIES TIMEOUT ${timeout_seconds} COST 100
      ENVIRONMENT "YIELDBENCH=$<TARGET_FILE:yieldbench>;YIELDBENCH_NGSPICE=${recent_ngspice}/libngspice.so.0;SPICE_SCRIPTS=${recent_ngspice}/usr/share/ngspice/scripts;${sanitized_environment}"
      ENVIRONMENT_MODIFICATION PATH=path_list_prepend:${recent_ngspice}/usr/bin)
  endforeach()
endif()

if(YIELDBENCH_PYTHON)
  add_test(NAME python_package COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/python/run ${PROJECT_BINARY_DIR} ${YIELDBENCH_PYTHON})
  set_tests_properties(python_package PROPERTIES TIMEOUT ${timeout_seconds} COST 100)
endif()
