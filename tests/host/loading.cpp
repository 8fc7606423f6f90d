#include <fstream>

#include "support.hpp"

using namespace support;
namespace fs = std::filesystem;

BOOST_AUTO_TEST_SUITE(loading)

BOOST_AUTO_TEST_CASE(a_plugin_outlives_its_registry) {
  const Operator T = Registry().make_operator("fourier:shape=1,domain=real");
  BOOST_TEST(near(support::apply(T, vector({2})), vector({2, 0}), 1e-15));
}

BOOST_AUTO_TEST_CASE(bad_neighbours_are_named) {
  const Scratch folder;
  for (const char* name : {"twin_a.so", "later_abi.so", "no_entry.so"}) {
    fs::copy(fs::path(UNMIX_TEST_PLUGINS) / name, folder.path / name);
  }
  std::ofstream(folder.path / "empty.so").close();
  fs::copy(folder.path / "twin_a.so", folder.path / "truncated.so");
  fs::resize_file(folder.path / "truncated.so", 5000);
  Registry loaded;
  loaded.load(folder.path);
  std::map<std::string, std::string> reasons;
  for (const auto& [file, reason] : loaded.rejected()) reasons[file.stem()] = reason;
  BOOST_TEST(reasons.size() == 4);
  BOOST_TEST(contains(reasons["later_abi"], "ABI version 2"));
  BOOST_TEST(contains(reasons["no_entry"], "no entry point"));
  BOOST_TEST(contains(reasons["empty"], "empty"));
  BOOST_TEST(contains(reasons["truncated"], "truncated"));
  BOOST_TEST(threshold(loaded.make_penalty("twin_a"), vector({3}), 2)[0] == 2);
  BOOST_TEST(contains(refusal([&] { loaded.load(folder.path / "empty.so"); }), "empty.so"));
}

BOOST_AUTO_TEST_CASE(structs_of_one_name_stay_apart) {
  Registry loaded;
  loaded.load(UNMIX_TEST_PLUGINS "/twin_a.so");
  loaded.load(UNMIX_TEST_PLUGINS "/twin_b.so");
  BOOST_TEST(threshold(loaded.make_penalty("twin_a"), vector({3}), 2)[0] == 2);
  BOOST_TEST(threshold(loaded.make_penalty("twin_b"), vector({3}), 2)[0] == 1);
}

BOOST_AUTO_TEST_CASE(bad_specs_name_the_value_and_what_is_allowed) {
  const auto penalty = [](const char* spec) { return refusal([=] { registry().make_penalty(spec); }); };
  const auto map = [](const char* spec) { return refusal([=] { registry().make_operator(spec); }); };
  BOOST_TEST(contains(penalty("lp:p=2"), "p is 2, but must be a finite number, at least 0 and below 2"));
  BOOST_TEST(contains(penalty("lp:p=nan"), "must be a number"));
  BOOST_TEST(contains(penalty("lp:q=1"), "no parameter 'q'; it has p"));
  BOOST_TEST(contains(penalty("lp:p=1,p=1"), "twice"));
  BOOST_TEST(contains(penalty("fourier"), "no penalty named 'fourier'"));
  BOOST_TEST(contains(map("gaussian:rows=3"), "cols is missing"));
  BOOST_TEST(contains(map("gaussian:rows=2.5,cols=3"), "whole number"));
  BOOST_TEST(contains(map("fourier:shape=4x0"), "a shape such as"));
  BOOST_TEST(contains(map("fourier:shape=4,domain=both"), "complex or real"));
}

BOOST_AUTO_TEST_CASE(a_programs_own_exception_comes_back) {
  const auto fail = [](Input, Output) { throw std::out_of_range("mine"); };
  const Operator T({.rows = 1, .cols = 1}, fail, fail);
  BOOST_CHECK_THROW(solve(T, vector({1}), {.alpha = 1, .beta = 1}), std::out_of_range);
}

BOOST_AUTO_TEST_CASE(a_users_plugin_keeps_a_name_that_was_bundled_later) {
  Registry own;
  own.load(UNMIX_TEST_PLUGINS "/identity.so");
  BOOST_TEST(own.make_penalty("identity").value(std::array{2.0}) == 6);
  BOOST_REQUIRE(own.rejected().size() == 1);
  BOOST_TEST(contains(own.rejected()[0].reason, "has a plugin of the same name"));
}

BOOST_AUTO_TEST_SUITE_END()
