#include "posterior/support_posterior.hpp"

#include <fmt/format.h>

#include "core/parallel.hpp"
#include "core/system_limits.hpp"
#include "posterior/chain.hpp"
#include "posterior/credible_sets.hpp"

namespace unmix::internal {

namespace tuning {
constexpr Index least_posterior_degrees = 4;  ///< with fewer, the noise has no posterior mean
constexpr Index chains = 4;
constexpr Index dropped_sweeps = 50;       ///< the starts are already near the posterior
constexpr Index least_chain_sweeps = 250;  ///< of each chain; they put a probability within about 0.03
constexpr Index most_chain_sweeps = 2000;  ///< chains that still disagree then are stuck
constexpr double most_disagreement = 0.3;  ///< between two chains, in a probability or a share
constexpr Index announced_sweeps = 50;     ///< between two lines of the log
constexpr Index most_start_spikes = 200;   ///< a Lasso's support is much larger than the posterior's
}  // namespace tuning

namespace {

using Chains = std::vector<std::optional<Chain>>;

Share share_of(const std::vector<Eigen::Array3d>& draws, int part) {
  Vector values = Vector::NullaryExpr(std::ssize(draws), [&](Index k) { return draws[k][part]; });
  std::sort(values.begin(), values.end());
  const auto tail = static_cast<Index>((1 - tuning::set_coverage) / 2 * static_cast<double>(values.size()));
  return {values.mean(), values[tail], values[values.size() - 1 - tail]};
}

/// The entry of u, or past those the share of the variance, on whose mean the chains differ most, and by how much.
std::pair<Index, double> disagreement(const Chains& chains) {
  Matrix means(chains[0]->draws().probability.size() + 3, std::ssize(chains));
  for (Index k = 0; k < means.cols(); ++k) {
    const Draws& draws = chains[k]->draws();
    Eigen::Array3d shares = Eigen::Array3d::Zero();
    for (const Eigen::Array3d& each : draws.shares) shares += each;
    means.col(k) << draws.probability, shares.matrix();
    means.col(k) /= static_cast<double>(draws.supports.size());
  }
  Index worst = 0;
  const double range = (means.rowwise().maxCoeff() - means.rowwise().minCoeff()).maxCoeff(&worst);
  return {worst, range};
}

/// Runs on, each time for as long again, while the chains disagree.
void run_chains(const Context& context, Chains& chains, const std::function<Chain(Index)>& make) {
  for (Index done = 0, wanted = tuning::least_chain_sweeps; wanted <= tuning::most_chain_sweeps;
       done = std::exchange(wanted, 2 * wanted)) {
    parallel_for(context, std::ssize(chains), [&](Index k) {
      if (!chains[k]) chains[k].emplace(make(k));
      for (Index sweep = done == 0 ? -tuning::dropped_sweeps : done; sweep < wanted; ++sweep) {
        chains[k]->sweep(sweep >= 0);
        if (sweep % tuning::announced_sweeps == 0)
          context.say(
              fmt::format("chain {} of {}, draw {} of {}", k + 1, chains.size(), std::max<Index>(sweep, 0), wanted));
      }
    });
    if (disagreement(chains).second <= tuning::most_disagreement) return;
  }
}

Posterior posterior_from(const Context& context, const Formulation& formulation, const RotatedProblem& rotated,
                         const Chains& chains) {
  Draws all = chains[0]->draws();
  for (const std::optional<Chain>& chain : std::span(chains).subspan(1)) {
    const Draws& draws = chain->draws();
    all.supports.insert(all.supports.end(), draws.supports.begin(), draws.supports.end());
    all.shares.insert(all.shares.end(), draws.shares.begin(), draws.shares.end());
    for (const auto sum : {&Draws::probability, &Draws::u, &Draws::pull}) all.*sum += draws.*sum;
  }
  const auto count = static_cast<double>(all.supports.size());
  Point mean{all.u / count, rotated.pulled_back(context, all.pull / count), {}, {}};
  formulation.problem().evaluate_objective(context, mean);
  Solution delivered;
  formulation.deliver(context, mean, delivered);
  const Vector probability = (all.probability / count).cwiseMin(1);
  Posterior posterior{.probability = Array({probability.begin(), probability.end()}, delivered.u.shape()),
                      .mean_u = delivered.u,
                      .mean_v = delivered.v,
                      .mean_intercept = delivered.intercept ? std::optional(delivered.intercept->real()) : std::nullopt,
                      .mean_covariates = delivered.covariates,
                      .sets = credible_sets(context, rotated, all.supports, probability),
                      .u_share = share_of(all.shares, 0),
                      .v_share = share_of(all.shares, 1),
                      .noise_share = share_of(all.shares, 2),
                      .draws = std::ssize(all.supports)};
  if (const auto [worst, range] = disagreement(chains); range > tuning::most_disagreement) {
    posterior.warnings.push_back(fmt::format(
        "The chains disagree, by {:.2f} on {}. Several supports explain the data and the chains seldom move between "
        "them, so "
        "the probabilities are rough. Another --seed shows how rough.",
        range,
        worst < probability.size() ? fmt::format("the probability of entry {}", worst) : "a share of the variance"));
  }
  if (std::ranges::any_of(all.supports,
                          [](const Indices& support) { return std::ssize(support) == tuning::most_sampled_spikes; }))
    posterior.warnings.push_back(
        fmt::format("A draw may have at most {} spikes, and the data ask for more.", tuning::most_sampled_spikes));
  return posterior;
}

}  // namespace

void require_posterior(const Formulation& formulation) {
  const Model& model = formulation.model();
  const Problem& problem = formulation.problem();
  const bool is_quadratic =
      model.one_penalty || v_penalty(model).instance().capability<void>(UNMIX_QUADRATIC) != nullptr;
  for (const auto& [applies, what] : std::initializer_list<std::pair<bool, std::string>>{
           {!problem.A().domain().are_scalar() || !formulation.rows().weights().groups.are_scalar(), "complex values"},
           {!is_quadratic, model.v_penalty ? "the penalty " + model.v_penalty->name() + " on v; they need q = 2"
                                           : fmt::format("q = {}; they need q = 2", model.q)},
           {!model.one_penalty && model.beta == 0.0 && model.epsilon == 0, "beta = 0"},
           {model.groups.size() > 0, "groups"},
           {model.nonnegative, "nonnegative"},
           {problem.u.box().is_bounded() || formulation.terms().box(1).is_bounded(), "bounds"},
           {model.u_weights.size() > 0, "u weights; --covariates adds unpenalised columns"},
           {formulation.degrees() < tuning::least_posterior_degrees,
            fmt::format("just {} measurements beside the unpenalised columns", formulation.degrees())}}) {
    if (applies) throw InputError("probabilities cannot go with " + what);
  }
  try {
    require_memory(RotatedProblem::bytes_needed(problem));
  } catch (const InputError& error) {
    throw InputError(
        fmt::format("probabilities need all {} columns of {} rows written out, and {}; take one region of the columns",
                    problem.A().cols(), problem.A().rows(), error.what()));
  }
}

std::optional<Posterior> sample_posterior(const Context& context, const Formulation& formulation, const Array& start,
                                          std::uint64_t seed, std::optional<Stopped>& stop) {
  const Problem& problem = formulation.problem();
  const Vector u = formulation.point_from(start, {}).u;
  Indices support = nonzeros(u);
  std::ranges::stable_sort(support, std::greater(), [&](Index j) { return std::abs(u[j]); });
  support.resize(std::min(std::ssize(support), tuning::most_start_spikes));
  std::optional<RotatedProblem> rotated;
  Chains chains(tuning::chains);
  try {
    context.say("rotating the problem, for the probabilities");
    rotated.emplace(context, problem);
    rotated->set_levels(formulation.model().beta || !problem.v ? problem.variance() : std::nullopt);
    run_chains(context, chains, [&](Index k) {
      return Chain(context.fork(), *rotated, formulation.degrees(), seed * tuning::chains + k,
                   k % 2 == 0 ? std::optional(support) : std::nullopt);
    });
  } catch (const Stopped& stopped) {
    stop = stopped;
    std::erase_if(chains, [](const std::optional<Chain>& chain) { return !chain || chain->draws().supports.empty(); });
    if (chains.empty()) return std::nullopt;
  }
  Posterior posterior = posterior_from(context.unlimited(), formulation, *rotated, chains);
  if (stop)
    posterior.warnings.push_back(
        fmt::format("The chains were stopped after {} draws, so the probabilities are rough.", posterior.draws));
  return posterior;
}

}  // namespace unmix::internal
