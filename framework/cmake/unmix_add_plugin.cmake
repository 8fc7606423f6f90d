# unmix_add_plugin(NAME SOURCE...) builds NAME.so, a plugin that links nothing of unmix.
function(unmix_add_plugin name)
  add_library(${name} MODULE ${ARGN})
  target_link_libraries(${name} PRIVATE unmix::sdk)
  set_target_properties(${name} PROPERTIES PREFIX "" C_VISIBILITY_PRESET hidden CXX_VISIBILITY_PRESET hidden
                                           VISIBILITY_INLINES_HIDDEN ON)
  # These let loops vectorise, and change no result.
  target_compile_options(${name} PRIVATE -fno-math-errno -fno-trapping-math -fopenmp-simd $<$<CONFIG:>:-O3>)
endfunction()
