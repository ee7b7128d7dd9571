find_path(BOOST_MATH_INCLUDE_DIR boost/math/special_functions/erf.hpp REQUIRED)
find_path(TOMLPLUSPLUS_INCLUDE_DIR toml++/toml.h REQUIRED)

yieldbench_layer(support
  SOURCES csv.cc files.cc installation.cc interrupt.cc linear_algebra.cc parallel.cc process.cc safetensors.cc settings.cc
          statistics.cc text.cc toml_reader.cc
  USES Eigen3::Eigen fmt::fmt
  PRIVATE nlohmann_json::nlohmann_json Threads::Threads ${CMAKE_DL_LIBS})
target_include_directories(yieldbench_support SYSTEM PRIVATE ${BOOST_MATH_INCLUDE_DIR} ${TOMLPLUSPLUS_INCLUDE_DIR})
