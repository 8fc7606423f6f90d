#define BOOST_TEST_MODULE unmix
#include <boost/test/unit_test.hpp>
