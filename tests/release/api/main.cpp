#define BOOST_TEST_MODULE release
#include <boost/test/unit_test.hpp>
