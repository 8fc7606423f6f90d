find_package(CLI11 2 REQUIRED)
find_package(nlohmann_json 3.9 REQUIRED)
pkg_check_modules(FORMATS REQUIRED IMPORTED_TARGET libzip libpng libtiff-4 cfitsio pugixml zlib)
# Not by pkg-config: conda-forge's HDF5 has no hdf5.pc, which its matio.pc requires too.
find_library(UNMIX_MATIO matio REQUIRED)
find_path(UNMIX_MATIO_HEADERS matio.h REQUIRED)
find_library(UNMIX_HDF5 NAMES hdf5_serial hdf5 NAMES_PER_DIR REQUIRED)
find_path(UNMIX_HDF5_HEADERS hdf5.h PATH_SUFFIXES hdf5/serial REQUIRED)
target_link_libraries(PkgConfig::FORMATS INTERFACE ${UNMIX_MATIO} ${UNMIX_HDF5})
target_include_directories(PkgConfig::FORMATS INTERFACE ${UNMIX_MATIO_HEADERS} ${UNMIX_HDF5_HEADERS})

# The headers alone, which are all that a plugin needs.
add_library(unmix_sdk INTERFACE)
add_library(unmix::sdk ALIAS unmix_sdk)
target_include_directories(unmix_sdk INTERFACE $<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR}/include>
                                               $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
target_compile_features(unmix_sdk INTERFACE cxx_std_20)

# The headers in src/, for the program and the tests.
add_library(unmix_internal INTERFACE)
target_include_directories(unmix_internal INTERFACE src)
target_link_libraries(unmix_internal INTERFACE unmix::sdk Eigen3::Eigen fmt::fmt)

# The engine is what a plain solve and its text report need, and all that a first demo waits for.
file(GLOB_RECURSE sources CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} src/*.cpp)
set(engine_sources ${sources})
foreach(later io/.* harness/.* loss/.* posterior/.* report/.* study/.* "api/(losses|remarks|sweep|verify)" certify/survey
        "host/(lent_shape|maker)" problem/penalty_algebra select/deviance_scores)
  list(FILTER engine_sources EXCLUDE REGEX "^src/${later}\\.cpp$")
endforeach()
set(reporting_sources src/posterior/alternatives.cpp src/report/demo.cpp src/report/posterior_report.cpp
    src/report/text.cpp src/study/synthetic.cpp)
list(REMOVE_ITEM sources ${engine_sources} ${reporting_sources})
add_library(unmix_engine OBJECT ${engine_sources} ${reporting_sources})
add_library(unmix SHARED ${sources})
add_library(unmix::unmix ALIAS unmix)
foreach(target unmix_engine unmix)
  unmix_compile_by_folder(${target})
  set_target_properties(${target} PROPERTIES VISIBILITY_INLINES_HIDDEN ON)
  target_compile_options(${target} PRIVATE -fno-semantic-interposition)
endforeach()
target_sources(unmix PRIVATE $<TARGET_OBJECTS:unmix_engine>)
set_source_files_properties(${reporting_sources} PROPERTIES UNITY_GROUP api)
target_compile_definitions(unmix_engine PRIVATE UNMIX_PLUGIN_FOLDER="${UNMIX_PLUGIN_FOLDER}")
target_link_libraries(unmix_engine PUBLIC unmix_internal Threads::Threads ${CMAKE_DL_LIBS} PRIVATE Boost::headers)

# The demo finds the plugins as the library does, so it goes into the same folder.
add_executable(unmix_demo demo/left_out.cpp demo/main.cpp)
unmix_compile_by_folder(unmix_demo)
set_target_properties(unmix_demo PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${CMAKE_LIBRARY_OUTPUT_DIRECTORY})
target_link_libraries(unmix_demo PRIVATE unmix_engine)
add_dependencies(unmix_demo unmix_lp unmix_lq unmix_matrix)

target_link_libraries(unmix PUBLIC unmix::sdk $<TARGET_NAME_IF_EXISTS:Eigen3::Eigen>
                            PRIVATE $<BUILD_INTERFACE:unmix_internal> Boost::headers nlohmann_json::nlohmann_json
                                    PkgConfig::FORMATS Threads::Threads ${CMAKE_DL_LIBS})
# A minor release may add fields to the public structs, so a program is linked to one.
set_target_properties(unmix PROPERTIES VERSION ${PROJECT_VERSION}
                                       SOVERSION ${PROJECT_VERSION_MAJOR}.${PROJECT_VERSION_MINOR})
# It is never unloaded, since its threads outlive their work.
target_link_options(unmix PRIVATE LINKER:--version-script=${CMAKE_CURRENT_SOURCE_DIR}/cmake/exports.map LINKER:-z,nodelete)
set_source_files_properties(src/linalg/kernels.cpp PROPERTIES COMPILE_DEFINITIONS
                            UNMIX_KERNELS=kernels_$<IF:$<BOOL:$<TARGET_PROPERTY:UNMIX_LEVEL>>,$<TARGET_PROPERTY:UNMIX_LEVEL>,baseline>)

# Wider builds of the dense kernels. They link last, narrowest first, so that an inline function that several files
# share is taken from one that every processor using it can run.
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64" AND NOT UNMIX_SANITIZE)
  foreach(level v3 v4)
    add_library(unmix_kernels_${level} STATIC src/linalg/kernels.cpp)
    set_target_properties(unmix_kernels_${level} PROPERTIES UNMIX_LEVEL ${level} EXPORT_COMPILE_COMMANDS OFF)
    # Eigen's own way with tiny products rounds by their address, so that equal inputs would give unequal last digits.
    target_compile_definitions(unmix_kernels_${level} PRIVATE Eigen=Eigen_${level} EIGEN_GEMM_TO_COEFFBASED_THRESHOLD=0)
    target_compile_options(unmix_kernels_${level} PRIVATE -march=x86-64-${level} -w)  # GCC's own intrinsics warn
    target_link_libraries(unmix_kernels_${level} PRIVATE unmix_internal)
    target_link_libraries(unmix PRIVATE $<BUILD_INTERFACE:unmix_kernels_${level}>)
  endforeach()
  target_compile_definitions(unmix_engine PRIVATE UNMIX_WIDE_KERNELS)
endif()

# Whatever links unmix gets peaks too, though libunmix itself does not need it.
add_subdirectory(peaks)
target_link_libraries(unmix INTERFACE unmix_peaks)

file(GLOB program_sources CONFIGURE_DEPENDS cli/*.cpp)
add_executable(unmix_program ${program_sources})
unmix_compile_by_folder(unmix_program)
target_compile_options(unmix_program PRIVATE $<$<BOOL:${UNMIX_SANITIZE}>:-O0>)  # quicker to compile
add_executable(unmix::program ALIAS unmix_program)
unmix_embed(unmix_program templates.inc templates/penalty/example.cpp templates/operator/example.cpp
            templates/loss/example.cpp)
set_target_properties(unmix_program PROPERTIES OUTPUT_NAME unmix)
target_link_libraries(unmix_program PRIVATE unmix unmix_internal CLI11::CLI11 ${CMAKE_DL_LIBS})
set_source_files_properties(cli/parser.cpp PROPERTIES COMPILE_DEFINITIONS UNMIX_VERSION="${PROJECT_VERSION}")

# The program loads this only when it is started as an MPI job. FindMPI defines MPI::MPI_C even when it finds nothing.
if(MPI_C_FOUND AND UNMIX_MPI)
  add_library(unmix_mpi MODULE cli/mpi/job.cpp)
  target_link_libraries(unmix_mpi PRIVATE MPI::MPI_C)
  target_compile_definitions(unmix_mpi PRIVATE OMPI_SKIP_MPICXX MPICH_SKIP_MPICXX)
  set_target_properties(unmix_mpi PROPERTIES PREFIX "" OUTPUT_NAME mpi LIBRARY_OUTPUT_DIRECTORY ${CMAKE_LIBRARY_OUTPUT_DIRECTORY}/unmix)
  add_dependencies(unmix_program unmix_mpi)
  install(TARGETS unmix_mpi LIBRARY DESTINATION ${CMAKE_INSTALL_LIBDIR}/unmix)
endif()
