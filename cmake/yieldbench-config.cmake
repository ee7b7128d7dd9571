include(CMakeFindDependencyMacro)
# The hint finds the versions that it was built with, where they were not the system's.
find_dependency(Eigen3 NO_MODULE HINTS "@pinned_hint@")
find_dependency(fmt HINTS "@pinned_hint@")
include(${CMAKE_CURRENT_LIST_DIR}/yieldbench-targets.cmake)
