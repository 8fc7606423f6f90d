# unmix::peaks(), on the public API. Only threads.cpp can include from src/.
file(GLOB sources CONFIGURE_DEPENDS *.cpp)
add_library(unmix_peaks SHARED ${sources})
unmix_compile_by_folder(unmix_peaks)
set_source_files_properties(threads.cpp PROPERTIES INCLUDE_DIRECTORIES ${PROJECT_SOURCE_DIR}/framework/src)
get_target_property(soversion unmix SOVERSION)
set_target_properties(unmix_peaks PROPERTIES VERSION ${PROJECT_VERSION} SOVERSION ${soversion} INSTALL_RPATH $ORIGIN
                                             VISIBILITY_INLINES_HIDDEN ON)
target_compile_options(unmix_peaks PRIVATE -fno-semantic-interposition)
target_link_libraries(unmix_peaks PRIVATE unmix Eigen3::Eigen fmt::fmt)
target_link_options(unmix_peaks PRIVATE LINKER:--version-script=${CMAKE_CURRENT_SOURCE_DIR}/exports.map)
