# An optimiser is one file in this folder, so adding one needs no change here.
file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.cc)
yieldbench_layer(optimizers SOURCES ${sources} USES yieldbench::estimators)
