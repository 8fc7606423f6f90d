pkg_check_modules(FFTW REQUIRED IMPORTED_TARGET fftw3)
find_library(UNMIX_FFTW_THREADS fftw3_threads HINTS ${FFTW_LIBRARY_DIRS} REQUIRED)
find_path(UNMIX_RANDOM123 Random123/philox.h REQUIRED)

unmix_bundle_plugin(bed)
unmix_bundle_plugin(difference)
unmix_bundle_plugin(identity)
unmix_bundle_plugin(matrix)
unmix_bundle_plugin(multiply)
unmix_bundle_plugin(radon)
unmix_bundle_plugin(sparse)
unmix_bundle_plugin(wavelet)

unmix_bundle_plugin(gaussian)
target_include_directories(unmix_gaussian SYSTEM PRIVATE ${UNMIX_RANDOM123})
target_compile_options(unmix_gaussian PRIVATE -ffp-contract=off)  # the same entries on every platform

add_library(unmix_fft STATIC fft.cpp fftw_memory.cpp)
set_target_properties(unmix_fft PROPERTIES CXX_VISIBILITY_PRESET hidden)
target_link_libraries(unmix_fft PUBLIC unmix::sdk fmt::fmt ${UNMIX_FFTW_THREADS} PkgConfig::FFTW)
foreach(transform fourier convolution dct nufft)
  unmix_bundle_plugin(${transform})
  target_link_libraries(unmix_${transform} PRIVATE unmix_fft)
endforeach()

target_link_libraries(unmix_multiply PRIVATE fmt::fmt)

if(TARGET unmix_mpi)
  unmix_bundle_plugin(sharded)
  target_link_libraries(unmix_sharded PRIVATE MPI::MPI_C)
  target_compile_definitions(unmix_sharded PRIVATE OMPI_SKIP_MPICXX MPICH_SKIP_MPICXX)
endif()
