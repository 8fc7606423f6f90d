# unmix_add_plugin(NAME [NO_CHECK] SOURCE...) builds NAME.so, a plugin that links nothing of unmix. Unless NO_CHECK is
# given, the test check_NAME runs the harness on it in any project that calls enable_testing().
function(unmix_add_plugin name)
  cmake_parse_arguments(PARSE_ARGV 1 arg NO_CHECK "" "")
  add_library(${name} MODULE ${arg_UNPARSED_ARGUMENTS})
  target_link_libraries(${name} PRIVATE unmix::sdk)
  set_target_properties(${name} PROPERTIES PREFIX "" C_VISIBILITY_PRESET hidden CXX_VISIBILITY_PRESET hidden
                                           VISIBILITY_INLINES_HIDDEN ON)
  # These let loops vectorise, and change no result.
  target_compile_options(${name} PRIVATE -fno-math-errno -fno-trapping-math -fopenmp-simd $<$<CONFIG:>:-O3>)
  if(NOT arg_NO_CHECK)
    add_test(NAME check_${name} COMMAND unmix::program check $<TARGET_FILE:${name}>)
  endif()
endfunction()
