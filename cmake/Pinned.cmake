# What scripts/setup has installed in place of the system's packages comes before them.
if(DEFINED ENV{YIELDBENCH_PINNED_PREFIX})
  set(pinned_prefix $ENV{YIELDBENCH_PINNED_PREFIX})
else()
  set(pinned_prefix ${PROJECT_SOURCE_DIR}/build/pinned)
endif()
list(PREPEND CMAKE_PREFIX_PATH ${pinned_prefix})
