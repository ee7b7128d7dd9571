# The component `runtime` is all that the programs need, and `development` what find_package(yieldbench) adds.
install(TARGETS yieldbench EXPORT yieldbench DESTINATION bin)
install(TARGETS yieldbench-ngspice-worker yieldbench_neural DESTINATION lib/yieldbench)
foreach(module yieldbench_cuda yieldbench_mpi)
  if(TARGET ${module})
    install(TARGETS ${module} DESTINATION lib/yieldbench)
  endif()
endforeach()
install(DIRECTORY datasets DESTINATION share/yieldbench)
install(FILES cli/completion.bash DESTINATION share/bash-completion/completions RENAME yieldbench)
if(SKBUILD)
  return()
endif()

install(TARGETS yieldbench-throughput DESTINATION bin)
install(DIRECTORY docs examples DESTINATION share/doc/yieldbench USE_SOURCE_PERMISSIONS PATTERN __pycache__ EXCLUDE)
install(FILES README.md LICENSE DESTINATION share/doc/yieldbench)

include(CMakePackageConfigHelpers)
write_basic_package_version_file(yieldbench-config-version.cmake COMPATIBILITY AnyNewerVersion)
install(TARGETS yieldbench_main EXPORT yieldbench DESTINATION lib/yieldbench COMPONENT development)
install(EXPORT yieldbench NAMESPACE yieldbench:: FILE yieldbench-targets.cmake DESTINATION lib/cmake/yieldbench
  COMPONENT development)
install(FILES cmake/yieldbench-config.cmake ${PROJECT_BINARY_DIR}/yieldbench-config-version.cmake
  DESTINATION lib/cmake/yieldbench COMPONENT development)

set(CPACK_GENERATOR DEB)
set(CPACK_PACKAGE_CONTACT "The yieldbench authors")
set(CPACK_PACKAGE_DESCRIPTION_SUMMARY "Estimates rare failure rates of circuits, and compares the methods that do")
set(CPACK_STRIP_FILES ON)
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SECTION electronics)
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
# Those that no link shows: XGBoost is loaded by hand, ngspice holds the code models, and LibTorch is slow without OpenBLAS.
set(CPACK_DEBIAN_PACKAGE_DEPENDS "libxgboost0, ngspice, libopenblas0-pthread")
set(CPACK_DEBIAN_PACKAGE_SUGGESTS "bash-completion, openmpi-bin, libeigen3-dev, libfmt-dev")
include(CPack)
