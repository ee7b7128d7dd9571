find_path(LIBSVM_INCLUDE_DIR svm.h PATH_SUFFIXES libsvm REQUIRED)
find_library(LIBSVM_LIBRARY svm REQUIRED)

yieldbench_layer(surrogates
  SOURCES clustering.cc neural_module.cc screening.cc svm.cc
  USES yieldbench::kernels
  PRIVATE ${LIBSVM_LIBRARY})
target_include_directories(yieldbench_surrogates SYSTEM PRIVATE ${LIBSVM_INCLUDE_DIR})

add_subdirectory(neural)
