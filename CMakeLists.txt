cmake_minimum_required(VERSION 3.21)
project(unmix VERSION 0.1.0 DESCRIPTION "Separates a sparse signal from small dense noise" LANGUAGES C CXX)

option(UNMIX_BUILD_TESTS "Build the tests and benchmarks" ${PROJECT_IS_TOP_LEVEL})
option(UNMIX_UNITY "Compile each folder as one file: quicker from cold, slower after a small edit" ON)
option(UNMIX_SANITIZE "Build with AddressSanitizer and UBSan" OFF)

include(GNUInstallDirs)
include(framework/cmake/build_settings.cmake)
include(framework/cmake/embed.cmake)
include(framework/cmake/unmix_add_plugin.cmake)

find_package(Boost 1.74 REQUIRED CONFIG)
find_package(Eigen3 3.4 REQUIRED NO_MODULE)
find_package(fmt REQUIRED)
find_package(PkgConfig REQUIRED)
find_package(Threads REQUIRED)

add_subdirectory(framework)
add_subdirectory(plugins)
add_subdirectory(operators)
include(framework/cmake/packaging.cmake)

if(UNMIX_BUILD_TESTS)
  enable_testing()
  add_subdirectory(tests)
endif()
