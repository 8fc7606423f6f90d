find_package(Python 3.10 REQUIRED COMPONENTS Interpreter Development.Module)
execute_process(COMMAND ${Python_EXECUTABLE} -m nanobind --cmake_dir OUTPUT_VARIABLE nanobind_ROOT
                OUTPUT_STRIP_TRAILING_WHITESPACE COMMAND_ERROR_IS_FATAL ANY)
find_package(nanobind CONFIG REQUIRED)

set(CMAKE_EXPORT_COMPILE_COMMANDS OFF)  # nanobind's own sources are not ours to lint
nanobind_add_module(unmix_python NB_SUPPRESS_WARNINGS module.cpp)
target_link_libraries(unmix_python PRIVATE unmix unmix_internal)
target_compile_definitions(unmix_python PRIVATE UNMIX_VERSION="${PROJECT_VERSION}")
set(package ${UNMIX_TREE}/python/unmix)
set_target_properties(unmix_python PROPERTIES OUTPUT_NAME _core LIBRARY_OUTPUT_DIRECTORY ${package}
                                              INSTALL_RPATH $ORIGIN/lib EXPORT_COMPILE_COMMANDS ON)

# build/python can go on PYTHONPATH as it stands.
file(GLOB modules CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR}/unmix unmix/*.py)
set(configurations only)
if(UNMIX_MULTI_CONFIG)
  set(configurations ${CMAKE_CONFIGURATION_TYPES})
endif()
foreach(configuration ${configurations})
  string(REPLACE $<CONFIG> "${configuration}" folder ${package})
  file(MAKE_DIRECTORY ${folder})
  foreach(module ${modules})
    file(CREATE_LINK ${CMAKE_CURRENT_SOURCE_DIR}/unmix/${module} ${folder}/${module} SYMBOLIC)
  endforeach()
  file(CREATE_LINK ${CMAKE_CURRENT_SOURCE_DIR}/_unmix_launcher.py ${folder}/../_unmix_launcher.py SYMBOLIC)
endforeach()

# The package's folder in a wheel is an installed tree, with the program, the headers and the CMake files.
if(SKBUILD)
  set_property(TARGET unmix unmix_peaks PROPERTY VERSION)  # a wheel holds no links
  install(TARGETS unmix_python LIBRARY DESTINATION .)
  install(FILES _unmix_launcher.py DESTINATION ${SKBUILD_PLATLIB_DIR})
endif()
