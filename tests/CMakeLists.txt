find_package(Boost REQUIRED CONFIG COMPONENTS unit_test_framework)

add_library(test_support STATIC support/main.cpp support/support.cpp)
target_include_directories(test_support PUBLIC support)
target_link_libraries(test_support PUBLIC unmix unmix_internal Boost::unit_test_framework)
target_compile_definitions(test_support PUBLIC BOOST_TEST_DYN_LINK UNMIX_TESTS="${CMAKE_CURRENT_SOURCE_DIR}"
                                               UNMIX_TEST_PLUGINS="${UNMIX_TREE}/tests/libraries")
target_compile_options(test_support PUBLIC $<IF:$<BOOL:${UNMIX_SANITIZE}>,-O0,-O1>)  # quicker to compile
unmix_compile_by_folder(test_support)

# Libraries for the host to load.
set(CMAKE_LIBRARY_OUTPUT_DIRECTORY ${UNMIX_TREE}/tests/libraries)
unmix_add_plugin(later_abi NO_CHECK libraries/later_abi.cpp)
unmix_add_plugin(no_entry NO_CHECK libraries/no_entry.cpp)
unmix_add_plugin(faulty_penalties NO_CHECK faulty_plugins/penalties.cpp)
unmix_add_plugin(faulty_operators NO_CHECK faulty_plugins/operators.cpp)
unmix_add_plugin(derived libraries/derived.cpp)
unmix_add_plugin(textbook NO_CHECK textbook/library.cpp)
unmix_add_plugin(penalty_template ../framework/templates/penalty/example.cpp)
unmix_add_plugin(operator_template ../framework/templates/operator/example.cpp)
unmix_add_plugin(loss_template ../framework/templates/loss/example.cpp)
file(GLOB examples CONFIGURE_DEPENDS ../docs/examples/*.c ../docs/examples/*.cpp)
foreach(file ${examples})
  cmake_path(GET file STEM name)
  unmix_add_plugin(${name} ${file})
endforeach()
set(slope 0)
foreach(twin twin_a twin_b identity)
  math(EXPR slope "${slope} + 1")
  add_library(${twin} MODULE libraries/twin.cpp)  # with default visibility, as one compiler command would give
  target_link_libraries(${twin} PRIVATE unmix::sdk)
  target_compile_definitions(${twin} PRIVATE TWIN_NAME="${twin}" TWIN_SLOPE=${slope})
  set_target_properties(${twin} PROPERTIES PREFIX "")
endforeach()

add_subdirectory(release)

# The harness against the textbook plugins' mutants. Its thousands of processes are too slow under the sanitizers.
add_executable(mutation_test mutation/main.cpp mutation/transcript.cpp)
target_link_libraries(mutation_test PRIVATE unmix unmix_internal ${CMAKE_DL_LIBS})
set_target_properties(mutation_test PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR})
add_dependencies(mutation_test textbook)
if(NOT UNMIX_SANITIZE)
  add_test(NAME harness/mutation COMMAND mutation_test $<TARGET_FILE:textbook>)
endif()

# fuzz/run builds this with clang. Here it is only kept compiling.
add_library(fuzz_target OBJECT fuzz/target.cpp)
target_link_libraries(fuzz_target PRIVATE unmix_internal)

# One program holds them all. Each file is a suite of its own name, and a test for CTest.
file(GLOB suites CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR}
     plugins/*.cpp operators/*.cpp host/*.cpp engine/*.cpp checks/*.cpp harness/*.cpp tuning/*.cpp io/*.cpp)
if(UNMIX_SANITIZE)
  # AddressSanitizer has its own malloc, and large problems take it many minutes.
  list(REMOVE_ITEM suites engine/allocation.cpp engine/effort.cpp engine/recorded.cpp tuning/choosing.cpp)
endif()
add_executable(unmix_tests ${suites})
unmix_compile_by_folder(unmix_tests)
target_link_libraries(unmix_tests PRIVATE test_support)
set_target_properties(unmix_tests PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR})
foreach(file ${suites})
  cmake_path(GET file STEM suite)
  cmake_path(REMOVE_EXTENSION file OUTPUT_VARIABLE name)
  add_test(NAME ${name} COMMAND unmix_tests --run_test=${suite})
endforeach()

# The program as a user runs it, with NumPy and SciPy as the references. ./run test makes this environment.
set(UNMIX_TEST_PYTHON ${PROJECT_SOURCE_DIR}/build/venv/bin/python CACHE FILEPATH "A Python with tests/requirements.txt")
file(GLOB scripts CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} cli/test_*.py release/test_*.py
     release/*/test_*.py)
if(NOT TARGET unmix_mpi)
  list(REMOVE_ITEM scripts cli/test_mpi.py)
endif()
if(UNMIX_PYTHON)
  list(APPEND scripts python/test_package.py python/test_frames.py python/test_process.py python/test_estimator.py
                      python/test_certificates.py python/test_signals.py python/test_peaks.py python/test_hard_peaks.py
                      python/test_posterior.py
                      python/test_precision.py python/test_forms.py python/test_gallery.py python/test_site.py
                      python/test_weights.py python/test_options.py python/test_alike.py python/test_tall.py
                      python/test_operator_algebra.py python/test_penalty_algebra.py python/test_imaging_operators.py
                      python/test_losses.py python/test_loss_weights.py python/test_large_tables.py python/test_wheel.py)
else()
  list(FILTER scripts EXCLUDE REGEX "^release/.*test_python")
endif()
if(NOT EXISTS ${UNMIX_TEST_PYTHON})
  message(STATUS "Leaving out the command-line tests: set UNMIX_TEST_PYTHON, or use ./run test")
  set(scripts "")
endif()
if(UNMIX_SANITIZE OR UNMIX_MULTI_CONFIG)
  # Other programs cannot link a sanitized build, and these tests name no configuration to install.
  list(REMOVE_ITEM scripts cli/test_installing.py)
endif()
if(UNMIX_SANITIZE)
  list(REMOVE_ITEM scripts cli/test_real_data.py)  # it takes minutes there, on the paths that smaller tests take too
endif()
foreach(file ${scripts})
  string(REGEX REPLACE "test_|\\.py" "" name ${file})
  add_test(NAME ${name} COMMAND ${UNMIX_TEST_PYTHON} -B -m pytest -q -rs -p no:cacheprovider ${file}
           WORKING_DIRECTORY ${CMAKE_CURRENT_SOURCE_DIR})
  set_tests_properties(${name} PROPERTIES ENVIRONMENT "UNMIX_BUILD=${UNMIX_TREE};PYTHONPATH=${UNMIX_TREE}/python"
                                          SKIP_REGULAR_EXPRESSION "\n[0-9]+ skipped in ")
endforeach()
