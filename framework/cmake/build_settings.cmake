# How unmix itself is compiled. Nothing here reaches a project that uses it.
set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
if(NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
  set(CMAKE_BUILD_TYPE Release)
endif()

# The build tree has the shape of an installed one, so the library finds its plugins the same way in both.
# Each of several configurations gets a whole tree, or CMake would put its name at the end of every folder.
get_property(UNMIX_MULTI_CONFIG GLOBAL PROPERTY GENERATOR_IS_MULTI_CONFIG)
set(UNMIX_TREE ${PROJECT_BINARY_DIR})
if(UNMIX_MULTI_CONFIG)
  string(APPEND UNMIX_TREE /$<CONFIG>)
endif()
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${UNMIX_TREE}/bin)
set(CMAKE_LIBRARY_OUTPUT_DIRECTORY ${UNMIX_TREE}/lib)
set(UNMIX_PLUGIN_FOLDER unmix/plugins)

find_program(UNMIX_CCACHE ccache)
if(UNMIX_CCACHE AND NOT CMAKE_CXX_COMPILER_LAUNCHER)
  set(CMAKE_CXX_COMPILER_LAUNCHER ${CMAKE_COMMAND} -E env CCACHE_BASEDIR=${PROJECT_SOURCE_DIR} CCACHE_NOHASHDIR=1
                                  ${UNMIX_CCACHE})
endif()

add_compile_options(-Wall -Wextra -Wno-unknown-pragmas -fno-math-errno -fno-trapping-math -fopenmp-simd)
add_compile_definitions(EIGEN_DONT_PARALLELIZE)
if(UNMIX_SANITIZE)
  add_compile_options(-O1 -g1 -fsanitize=address,undefined -fno-sanitize-recover=all -fno-omit-frame-pointer)
  add_link_options(-fsanitize=address,undefined)
endif()

# A plugin that ships with unmix. It is built as a user's is, and differs only in where it goes.
function(unmix_bundle_plugin name)
  unmix_add_plugin(unmix_${name} NO_CHECK ${name}.cpp ${ARGN})
  set_target_properties(unmix_${name} PROPERTIES OUTPUT_NAME ${name} LIBRARY_OUTPUT_DIRECTORY
                                                 ${CMAKE_LIBRARY_OUTPUT_DIRECTORY}/${UNMIX_PLUGIN_FOLDER})
  add_dependencies(unmix unmix_${name})
  install(TARGETS unmix_${name} LIBRARY DESTINATION ${CMAKE_INSTALL_LIBDIR}/${UNMIX_PLUGIN_FOLDER})
endfunction()

# Most of the time in compiling a file goes on Eigen's and Boost's headers, so the files of a folder share it.
function(unmix_compile_by_folder target)
  set_target_properties(${target} PROPERTIES UNITY_BUILD ${UNMIX_UNITY} UNITY_BUILD_MODE GROUP)
  get_target_property(sources ${target} SOURCES)
  foreach(source ${sources})
    cmake_path(GET source PARENT_PATH folder)
    cmake_path(GET folder FILENAME group)
    set_source_files_properties(${source} PROPERTIES UNITY_GROUP ${group})
  endforeach()
endfunction()
