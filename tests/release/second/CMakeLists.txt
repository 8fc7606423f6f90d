# What the second release added. Its abi.h is the only header that this library sees.
add_library(second_abi MODULE abi/library.c abi/pairs.c abi/echo.c)
target_include_directories(second_abi PRIVATE abi)
target_link_libraries(second_abi PRIVATE m)
set_target_properties(second_abi PROPERTIES PREFIX "" C_STANDARD 99 C_VISIBILITY_PRESET hidden)
add_test(NAME release/second/check_abi COMMAND unmix::program check $<TARGET_FILE:second_abi>)

unmix_add_plugin(second_release_sdk sdk/library.cpp)

# The suites join the first release's program, and share its time with the compiler.
add_dependencies(release_api second_release_sdk)
target_compile_definitions(release_api PRIVATE SECOND_SDK_LIBRARY="$<TARGET_FILE:second_release_sdk>")
set_target_properties(release_api PROPERTIES UNITY_BUILD_BATCH_SIZE 0)
foreach(suite peaks posterior sdk solving)
  target_sources(release_api PRIVATE api/${suite}.cpp)
  add_test(NAME release/second/${suite} COMMAND release_api --run_test=second_${suite})
endforeach()
