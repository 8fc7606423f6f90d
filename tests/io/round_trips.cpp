#include <fmt/format.h>
#include <fmt/ranges.h>

#include "../fuzz/parsers.hpp"
#include "io/csv.hpp"
#include "support.hpp"

using namespace support;
using namespace unmix::internal;

BOOST_AUTO_TEST_SUITE(round_trips)

Array any_matrix(Random& random) {
  MatrixXcd values = random_matrix(random, 1 + random.below(6), 1 + random.below(6), true);
  for (Complex& value : values.reshaped()) value *= random.below(5) == 0 ? 0 : std::pow(10, random.uniform(-300, 300));
  return random.below(2) == 0 ? to_array(values.real())
                              : to_array(values + MatrixXcd::Constant(values.rows(), values.cols(), {0, 1}));
}

std::string market_text(const Array& array) {
  const Index cols = array.shape()[1];
  std::string text = fmt::format("%%MatrixMarket matrix coordinate {} general\n{} {} {}\n",
                                 array.is_complex() ? "complex" : "real", array.shape()[0], cols, array.size());
  const VectorXd values = flat(array);
  for (Index k = 0; k < array.size(); ++k) {
    text += fmt::format(
        "{} {} {}\n", k / cols + 1, k % cols + 1,
        fmt::join(array.is_complex() ? std::vector{values[2 * k], values[2 * k + 1]} : std::vector{values[k]}, " "));
  }
  return text;
}

BOOST_AUTO_TEST_CASE(every_bit_comes_back_and_damage_is_only_ever_refused) {
  Random random(1);
  for (int trial = 0; trial < 300; ++trial) {
    const Array array = any_matrix(random);
    for (auto [parse, bytes] : {std::pair{&parsers::npy, npy_bytes(array)},
                                {&parsers::table, csv_table(array)},
                                {&parsers::matrix_market, market_text(array)}}) {
      const Array back = parse(bytes);
      BOOST_TEST((back.shape() == array.shape() && back.flattened() == array.flattened()), bytes);
      bytes[random.below(std::ssize(bytes))] = static_cast<char>(random.below(256));
      BOOST_CHECK_NO_THROW(refusal([&, parse = parse, bytes = bytes] { parse(bytes); }));
    }
  }
}

BOOST_AUTO_TEST_CASE(scipys_members_come_back) {
  Random random(2);
  for (int trial = 0; trial < 50; ++trial) {
    const VectorXd values = random.normal(4);
    const std::string bytes =
        parsers::joined({npy_bytes("csr"), npy_bytes(to_array(vector({2, 3}))), npy_bytes(to_array(values)),
                         npy_bytes(to_array(vector({2, 0, 1, 1}))), npy_bytes(to_array(vector({0, 2, 4})))});
    BOOST_TEST(
        near(flat(parsers::scipy_sparse(bytes)), vector({values[1], 0, values[0], 0, values[2] + values[3], 0}), 0));
  }
}

BOOST_AUTO_TEST_SUITE_END()
