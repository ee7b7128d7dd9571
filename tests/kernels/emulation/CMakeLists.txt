# The CUDA back end's own source, compiled for the CPU against the fake runtime in this folder, and run under
# sanitizers. cuRAND's Philox, NVRTC and Thrust, on its host system, are the toolkit's.
if(NOT YIELDBENCH_HAS_CUDA OR YIELDBENCH_SANITIZE)
  add_test(NAME cuda_source_on_cpu COMMAND ${CMAKE_COMMAND} -E echo "skipped: this build has no CUDA toolkit")
  set_tests_properties(cuda_source_on_cpu PROPERTIES SKIP_REGULAR_EXPRESSION skipped)
  return()
endif()

list(GET CUDAToolkit_INCLUDE_DIRS 0 toolkit_headers)
function(add_emulation name)
  add_executable(${name} server.cc selection_on_host.cc ${ARGN})
  target_include_directories(${name} BEFORE PRIVATE ${CMAKE_CURRENT_SOURCE_DIR})
  target_include_directories(${name} SYSTEM PRIVATE ${toolkit_headers} ${toolkit_headers}/cccl)
  target_compile_definitions(${name} PRIVATE THRUST_DEVICE_SYSTEM=THRUST_DEVICE_SYSTEM_CPP)
  target_compile_options(${name} PRIVATE -Wno-unknown-pragmas)
  target_link_libraries(${name} PRIVATE test_settings yieldbench_formula_compiler Threads::Threads)
  add_dependencies(tests ${name})
endfunction()

# Thrust chooses among its overloads with a null pointer to a system.
set_source_files_properties(selection_on_host.cc PROPERTIES COMPILE_OPTIONS -fno-sanitize=null)

function(add_sanitized_emulation name sanitizers)
  add_emulation(${name} emulated_device.cc)
  target_compile_options(${name} PRIVATE -g1 -fsanitize=${sanitizers} -fno-sanitize-recover=all)
  target_link_options(${name} PRIVATE -fsanitize=${sanitizers})
  target_link_libraries(${name} PRIVATE kernel_tests)
endfunction()
add_sanitized_emulation(cuda_races thread)
add_sanitized_emulation(cuda_memory address,undefined)

add_emulation(cuda_calls call_counts_test.cc compiled_formulas_test.cc plain_cuda_test.cc servers_test.cc ../../helpers.cc
  ${PROJECT_SOURCE_DIR}/benchmarks/throughput/jobs.cc)
target_compile_definitions(cuda_calls PRIVATE
  HOST_COMPILER="${CMAKE_CXX_COMPILER}" HOST_HEADER="${CMAKE_CURRENT_SOURCE_DIR}/generated_source_on_cpu.h")
gtest_discover_tests(cuda_calls DISCOVERY_MODE PRE_TEST DISCOVERY_TIMEOUT 120 NO_PRETTY_VALUES PROPERTIES TIMEOUT 900)

add_executable(compile_formulas compile_formulas.cc)
target_link_libraries(compile_formulas PRIVATE yieldbench::problems yieldbench_formula_compiler)
add_dependencies(tests compile_formulas)
add_test(NAME compiled_kernel_keeps_its_budget COMMAND Python3::Interpreter
  ${PROJECT_SOURCE_DIR}/scripts/compiled_kernel_cost.py $<TARGET_FILE:compile_formulas> --tools ${pinned_prefix}/bin)

# Older sanitizers cannot map their shadow memory under the wider address randomisation of newer kernels.
execute_process(COMMAND setarch -R true RESULT_VARIABLE cannot_fix_addresses OUTPUT_QUIET ERROR_QUIET)
if(NOT cannot_fix_addresses)
  set(launcher setarch -R)
endif()
add_test(NAME cuda_source_on_cpu.races COMMAND ${launcher} $<TARGET_FILE:cuda_races>)
add_test(NAME cuda_source_on_cpu.memory COMMAND ${launcher} $<TARGET_FILE:cuda_memory>)
add_test(NAME cuda_source_on_cpu.missing_barrier_is_reported COMMAND ${launcher} $<TARGET_FILE:cuda_races> --gtest_filter=*RbfSum*)
set_tests_properties(cuda_source_on_cpu.races cuda_source_on_cpu.memory PROPERTIES COST 100)
set_tests_properties(cuda_source_on_cpu.missing_barrier_is_reported PROPERTIES
  ENVIRONMENT "EMULATION_DROPS_BARRIERS=1;TSAN_OPTIONS=halt_on_error=1" PASS_REGULAR_EXPRESSION "data race")
