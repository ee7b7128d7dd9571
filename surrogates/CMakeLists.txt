find_path(LIBSVM_INCLUDE_DIR svm.h PATH_SUFFIXES libsvm REQUIRED)
find_library(LIBSVM_LIBRARY svm REQUIRED)
find_path(XGBOOST_INCLUDE_DIR xgboost/c_api.h REQUIRED)
find_library(XGBOOST_LIBRARY xgboost REQUIRED)
# It is loaded at run time, by the name that needs no development package if there is one.
find_file(XGBOOST_RUNTIME libxgboost.so.0 PATHS /usr/lib/${CMAKE_LIBRARY_ARCHITECTURE} NO_DEFAULT_PATH)
if(NOT XGBOOST_RUNTIME OR NOT XGBOOST_LIBRARY MATCHES "^/usr/lib/")
  file(REAL_PATH ${XGBOOST_LIBRARY} XGBOOST_RUNTIME) # a wheel's library finds its OpenMP from its own place
endif()
find_library(NLOPT_LIBRARY NAMES nlopt nlopt_cxx REQUIRED)

yieldbench_layer(surrogates
  SOURCES additive_trend.cc boosted_trees.cc clustering.cc deep_kernel.cc gaussian_process.cc hsic_lasso.cc low_rank.cc
          minimise.cc neural_module.cc rbf_network.cc screening.cc sparse_logistic.cc svm.cc
          verdict_calibration.cc von_mises_fisher.cc
          parametric/exponential_sum.cc parametric/projection_pursuit.cc parametric/ridge_fit.cc
          parametric/sparse_expansion.cc parametric/warped_regression.cc
          in_context/bar_distribution.cc in_context/external_program.cc in_context/prior.cc
          in_context/synthetic_task.cc in_context/task_encoding.cc
          process/coupling.cc process/covariance.cc process/evidence.cc process/margin_process.cc process/posterior.cc
          process/posterior_steps.cc process/reading.cc
  USES yieldbench::kernels
  PRIVATE ${LIBSVM_LIBRARY} ${NLOPT_LIBRARY} ${CMAKE_DL_LIBS})
target_include_directories(yieldbench_surrogates SYSTEM PRIVATE ${LIBSVM_INCLUDE_DIR} ${XGBOOST_INCLUDE_DIR})
set_source_files_properties(boosted_trees.cc PROPERTIES COMPILE_DEFINITIONS YIELDBENCH_XGBOOST="${XGBOOST_RUNTIME}")

add_subdirectory(neural)
set_source_files_properties(neural_module.cc PROPERTIES COMPILE_DEFINITIONS YIELDBENCH_C10="${TORCH_c10_LIBRARY}")
