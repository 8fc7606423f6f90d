#include "../sdk/operators.hpp"
#include "../sdk/penalties.hpp"
#include "problem.hpp"

using namespace release;

BOOST_AUTO_TEST_SUITE(sdk)

unmix::Registry loaded() {
  unmix::Registry registry;
  registry.load(SDK_LIBRARY);
  return registry;
}

const unmix_plugin& table(std::string_view name) {
  const unmix::Registry registry = loaded();
  for (const unmix::PluginInfo& plugin : registry.plugins()) {
    if (plugin.table->name == name) return *plugin.table;
  }
  throw std::out_of_range(std::string(name));
}

/// The ids that a plugin without parameters answers to. A member that the SDK overlooked would still compile.
std::string capabilities(std::string_view name) {
  const unmix_plugin& plugin = table(name);
  unmix_call call{sizeof call, 1, [](unmix_call*, const char* reason) { BOOST_ERROR(reason); }, nullptr};
  void* self = nullptr;
  BOOST_TEST_REQUIRE(plugin.create(nullptr, &self, &call) == UNMIX_OK);
  std::string found;
  for (const char* id : {UNMIX_QUADRATIC, UNMIX_CONJUGATE, UNMIX_DERIVATIVES, UNMIX_TIES, UNMIX_JUMP, UNMIX_NORM,
                         UNMIX_COLUMNS, UNMIX_FUSED, UNMIX_SHIFTED, UNMIX_SQUARES}) {
    if (plugin.capability(self, id) != nullptr) found += (found.empty() ? "" : " ") + std::string(id);
  }
  plugin.destroy(self);
  return found;
}

BOOST_AUTO_TEST_CASE(members_become_capabilities) {
  BOOST_TEST(capabilities("sdk_square") == "quadratic/1 conjugate/1 derivatives/1");
  BOOST_TEST(capabilities("sdk_count") == "jump/1");
  BOOST_TEST(capabilities("sdk_weighted") == "conjugate/1 derivatives/1");
  BOOST_TEST(capabilities("sdk_largest") == "ties/1");
  BOOST_TEST(capabilities("sdk_doubling") == "norm/1 columns/1 fused/1 shifted/1 squares/1");
  BOOST_TEST(table("sdk_derived").help == "the magnitude");
}

BOOST_AUTO_TEST_CASE(members_become_properties_and_rules) {
  const auto has = [](const unmix::Penalty& R, std::array<bool, 4> properties, const Values& t) {
    BOOST_TEST_CONTEXT(R.name()) {
      BOOST_TEST((std::array{R.convex(), R.separable(), R.symmetric(), R.piecewise_quadratic()} == properties));
      BOOST_TEST(near(thresholded(R, {3, 0.9, -2}, 1), t));
    }
  };
  has(unmix::Penalty::from(plugins::Derived{}), {false, true, true, false}, {2.5, 0.4, -1.5});
  has(unmix::Penalty::from(plugins::Square{}), {true, true, true, true}, {1, 0.3, -2.0 / 3});
  has(unmix::Penalty::from(plugins::Count{}), {false, true, true, false}, {3, 0, -2});
  has(unmix::Penalty::from(plugins::Ramp{}), {true, true, false, false}, {2.5, 0.4, 0});
  has(unmix::Penalty::from(plugins::Weighted{}), {true, true, true, false}, {2.5, 0, -1.5});
  has(unmix::Penalty::from(plugins::Largest{}), {true, false, true, false}, {2.5, 0.9, -2});
}

BOOST_AUTO_TEST_CASE(structs_solve) {
  // Doubling T halves u and v, so with α and the weight on v² at 2 and 4 J stays as it was.
  const unmix::Model model{.alpha = 2,
                           .beta = 2,
                           .u_penalty = loaded().make_penalty("sdk_weighted"),
                           .v_penalty = unmix::Penalty::from(plugins::Square{})};
  const unmix::Solution fit = unmix::solve(unmix::Operator::from(plugins::Doubling{}), data(), model, {.tol = 1e-12});
  BOOST_TEST(near(fit.u, {1, 0, -0.5}));
  BOOST_TEST(near(fit.objective, 4.08));
  BOOST_TEST((fit.certificate.verdict == unmix::Verdict::global_minimum));
}

BOOST_AUTO_TEST_CASE(parameters_reach_their_members) {
  const unmix::Registry registry = loaded();
  BOOST_TEST(near(adjoint(registry.make_operator("sdk_echo:shape=7"), {1}), {0.5, 3, 4, 0, 3, 7}));
  const Eigen::MatrixXd lent{{11, 12}, {13, 14}};
  const unmix::Operator T = registry.make_operator("sdk_echo:whole=9", {{"real", 0.25},
                                                                        {"size", Index{8}},
                                                                        {"flag", true},
                                                                        {"word", std::string("three")},
                                                                        {"shape", unmix::Shape{2, 3}},
                                                                        {"matrix", unmix::view(lent)}});
  BOOST_TEST(near(adjoint(T, {1}), {0.25, 9, 8, 1, 5, 6, UNMIX_COLUMN_MAJOR, 11, 11, 12, 13, 14, 12, 14}));
  BOOST_TEST(table("sdk_echo").parameters[6]->flags == UNMIX_BY_COLUMNS);

  for (const std::string bad : {"real=0", "real=1", "whole=1", "whole=10", "size=0", "word=four"})
    BOOST_CHECK_THROW(registry.make_operator("sdk_echo:shape=7," + bad), unmix::InputError);
  BOOST_CHECK_THROW(registry.make_operator("sdk_echo"), unmix::InputError);
  BOOST_CHECK_THROW(registry.make_operator("sdk_echo:shape=7", {{"matrix", data()}}), std::invalid_argument);
}

BOOST_AUTO_TEST_CASE(entries_know_their_places) {
  const Values values{4, 5};
  const unmix_entries raw{.values = values.data(), .count = 2, .total = 9, .first = 6, .indices = nullptr};
  const unmix::Entries x(raw);
  BOOST_TEST((x.size() == 2 && x[1] == 5 && x.index(1) == 7 && x.total() == 9 && &x.raw() == &raw));
}

BOOST_AUTO_TEST_SUITE_END()
