find_path(LIBSVM_INCLUDE_DIR svm.h PATH_SUFFIXES libsvm REQUIRED)
find_library(LIBSVM_LIBRARY svm REQUIRED)
find_library(NLOPT_LIBRARY NAMES nlopt nlopt_cxx REQUIRED)

yieldbench_layer(surrogates
  SOURCES additive_trend.cc clustering.cc deep_kernel.cc hsic_lasso.cc low_rank.cc neural_module.cc rbf_network.cc
          screening.cc svm.cc von_mises_fisher.cc
          process/covariance.cc process/evidence.cc process/margin_process.cc process/posterior.cc
  USES yieldbench::kernels
  PRIVATE ${LIBSVM_LIBRARY} ${NLOPT_LIBRARY})
target_include_directories(yieldbench_surrogates SYSTEM PRIVATE ${LIBSVM_INCLUDE_DIR})

add_subdirectory(neural)
