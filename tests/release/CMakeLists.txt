# What has been released must go on working, so these files are not edited to follow the code.
# They use only the public interface, so this folder also builds on its own against an installed unmix.
if(CMAKE_CURRENT_SOURCE_DIR STREQUAL CMAKE_SOURCE_DIR)
  cmake_minimum_required(VERSION 3.21)
  project(unmix_release LANGUAGES C CXX)
  find_package(unmix 0.1 REQUIRED)
  find_package(Boost REQUIRED CONFIG COMPONENTS unit_test_framework)
  enable_testing()
endif()

# It sees the released abi.h, and no header of today's.
add_library(release_abi MODULE abi/library.c abi/penalties.c abi/diagonal.c abi/matrix.c)
target_include_directories(release_abi PRIVATE abi)
target_link_libraries(release_abi PRIVATE m)
set_target_properties(release_abi PROPERTIES PREFIX "" C_STANDARD 99 C_VISIBILITY_PRESET hidden)
add_test(NAME release/check_abi COMMAND unmix::program check $<TARGET_FILE:release_abi>)

unmix_add_plugin(release_sdk sdk/library.cpp)

set(suites arrays certifying choosing handles sdk solving)
list(TRANSFORM suites REPLACE ".+" "api/\\0.cpp" OUTPUT_VARIABLE sources)
add_executable(release_api api/main.cpp ${sources})
add_dependencies(release_api release_abi release_sdk)
target_link_libraries(release_api PRIVATE unmix::unmix Boost::unit_test_framework)
target_compile_definitions(release_api PRIVATE BOOST_TEST_DYN_LINK ABI_LIBRARY="$<TARGET_FILE:release_abi>"
                                               SDK_LIBRARY="$<TARGET_FILE:release_sdk>")
# It compiles more quickly so, and fills structs that have since grown.
target_compile_options(release_api PRIVATE -O0 -Wno-missing-field-initializers)
set_target_properties(release_api PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR}
                                             UNITY_BUILD "${UNMIX_UNITY}")
foreach(suite ${suites})
  add_test(NAME release/${suite} COMMAND release_api --run_test=${suite})
endforeach()

if(NOT UNMIX_FIRST_RELEASE_ONLY)  # for trying the tests above against that release
  add_subdirectory(second)
endif()
