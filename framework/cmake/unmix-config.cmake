# find_package(unmix) gives the library unmix::unmix, the headers alone as unmix::sdk, the program unmix::program, and
# unmix_add_plugin(). Only <unmix/unmix.hpp> needs Eigen, so a plugin builds without it.
find_package(Eigen3 QUIET NO_MODULE)  # asking for 3.4 would refuse Eigen 5
include(${CMAKE_CURRENT_LIST_DIR}/unmix-targets.cmake)
include(${CMAKE_CURRENT_LIST_DIR}/unmix_add_plugin.cmake)
