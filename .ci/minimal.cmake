# What .ci/minimal tells CMake. It looks in the system's folders whatever PATH says, so they are hidden here too.
file(GLOB boost_test /usr/lib*/cmake/boost_unit_test_framework* /usr/lib/*/cmake/boost_unit_test_framework*
     /lib/*/cmake/boost_unit_test_framework*)
set(CMAKE_IGNORE_PATH /bin /usr/bin /usr/local/bin ${boost_test})

set(UNMIX_UNITY OFF CACHE BOOL "Compiled alone, a file shows the headers that it fails to include")
set(CMAKE_CXX_FLAGS_RELEASE "-O0 -DNDEBUG" CACHE STRING "Quicker to compile")
