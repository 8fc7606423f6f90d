#include "swaps/neighbours.hpp"

#include <bit>

#include "operators/rounded.hpp"
#include "operators/stored_columns.hpp"

namespace unmix::internal {

namespace tuning {
constexpr double alike_cosine = 0.7;  ///< under it a path finds the right column by itself; chance gives 0.5 on 40 rows
constexpr double coupled_cosine = 0.1;     ///< under it a spike hardly moves when the other does
constexpr double joined_cosine = 1e-3;     ///< under it an entry of G counts as zero
constexpr double local_share = 0.25;       ///< of the groups; rows that reach more cannot share a product
constexpr Index most_neighbours = 64;      ///< of a spike; they cover a star's disc
constexpr Index tested_neighbours = 6;     ///< the strongest, among which any that is alike will be
constexpr Index sampled_spikes = 4;        ///< each costs a pass, on problems that may need none
constexpr double quick_sample_work = 1e7;  ///< that a larger sample may take: a few milliseconds
constexpr double uneven_force = 20;        ///< of the greatest over a typical one; columns of one length give under 10
}  // namespace tuning

Neighbours::Neighbours(const Context& context, const LinearMap& A, Groups groups, SharedCovariance K, double budget)
    : context_(context), A_(A), groups_(std::move(groups)), K_(std::move(K)), budget_(budget), reach_(groups_.count()) {
  if (A.seen_column_ratio > tuning::uneven_force) lengths_ = groups_.norms(column_norms(context, A));
}

double Neighbours::spent() const {
  const Work work = context_.work() - start_;
  return static_cast<double>(work.products) * A_.work() + tuning::blocked_cost * work.gram;
}

Vector Neighbours::force(Vector r) const {
  K_->solve(context_, r);
  Vector z;
  rough_adjoint(context_, A_, r, z, tuning::ranking_tol);
  return z;
}

Vector Neighbours::image_of(const Vector& x) const {
  Vector image;
  A_.apply(context_, x, image);
  return image;
}

/// In proportion to the cosines with the row's own column.
Vector Neighbours::strengths(const View& row) const {
  const Vector norms = groups_.norms(row);
  return lengths_.size() == 0 ? norms : (lengths_.array() > 0).select(norms.cwiseQuotient(lengths_), 0);
}

void Neighbours::take_row(Index spike, const Vector& strengths, bool is_shared) {
  Indices& near = near_[spike];
  for (Index k = 0, count = groups_.count(); k < (is_shared ? std::ssize(distances_) : count); ++k) {
    const Index j = is_shared ? (spike + distances_[k]) % count : k;
    if (j != spike && strengths[j] > tuning::coupled_cosine * strengths[spike]) near.push_back(j);
  }
  const auto end = near.begin() + std::min(std::ssize(near), tuning::most_neighbours);
  std::ranges::partial_sort(near, end, std::greater(), [&](Index j) { return std::pair(strengths[j], j); });
  near.erase(end, near.end());
  near.insert(near.begin(), spike);
}

/// A group's column is the one that its values combine.
void Neighbours::meet_each(const Vector& u, std::span<const Index> spikes, bool is_sample) {
  const Index count = groups_.count();
  const std::size_t batch = column_batch(std::max(A_.rows(), A_.cols()));
  for (std::size_t first = 0; first < spikes.size() && !is_spent(); first += batch) {
    const auto some = spikes.subspan(first, std::min(batch, spikes.size() - first));
    Matrix images(A_.rows(), some.size());
    for (Index k = 0; k < images.cols(); ++k)
      images.col(k) = A_.columns(context_, groups_.places(some.subspan(k, 1))) * groups_.of(u, some[k]);
    K_->solve(context_, images);
    Matrix rows(A_.cols(), images.cols());
    if (images.cols() >= tuning::shared_columns) rows = A_.backward_many(context_, images);
    Vector row;
    for (Index k = 0; k < images.cols() && images.cols() < tuning::shared_columns; ++k)
      rough_adjoint(context_.fork(), A_, images.col(k), row, tuning::ranking_tol), rows.col(k) = row;
    context_.work().gram += static_cast<double>(images.cols()) * A_.work();
    for (Index k = 0; k < images.cols(); ++k) {
      const Vector found = strengths(rows.col(k));
      take_row(some[k], found, false);
      for (Index j = 0; j < count && is_sample; ++j) {
        if (found[j] > tuning::joined_cosine * found[some[k]])
          reach_[(j - some[k] + count) % count] = reach_[(some[k] - j + count) % count] = 1;
      }
    }
  }
}

bool Neighbours::are_alike(const Vector& u, const Indices& spikes) {
  const double each = A_.work() + tuning::tested_neighbours * (K_->solve_work() + A_.column_work());
  const Index count = std::min(std::ssize(spikes),
                               std::max(tuning::sampled_spikes, static_cast<Index>(tuning::quick_sample_work / each)));
  Indices sample(count);
  for (Index k = 0; k < count; ++k) sample[k] = spikes[(2 * k + 1) * std::ssize(spikes) / (2 * count)];
  meet_each(u, sample, true);
  for (Index k = 0; k < groups_.count(); ++k) {
    if (reach_[k] != 0) distances_.push_back(k);
  }
  if (static_cast<double>(distances_.size()) > tuning::local_share * static_cast<double>(groups_.count()))
    distances_.clear();
  return std::ranges::any_of(sample, [&](Index spike) {
    Indices set = of(spike);
    if (set.size() < 2) return false;
    set.resize(std::min(std::ssize(set), tuning::tested_neighbours + 1));
    measure({set});
    const Matrix& G = block(set);
    if (G.size() == 0) return false;
    const Groups groups = groups_.subset(set);
    const Vector overlaps = G.leftCols(groups.size(0)) * groups_.of(u, spike);
    const double own = groups_.of(u, spike).dot(groups.of(overlaps, 0));
    const Vector squares = (G.diagonal().array() > 0).select(overlaps.array().square() / G.diagonal().array(), 0);
    const Vector cosines = groups.norms((squares / own).cwiseSqrt());
    return cosines.tail(groups.count() - 1).maxCoeff() >= tuning::alike_cosine;
  });
}

/// Which sets share products: each joins the first class in which no other reaches it.
std::vector<Indices> Neighbours::colour(const std::vector<Indices>& sets) const {
  constexpr int shared = std::numeric_limits<std::uint64_t>::digits;
  std::vector<Indices> classes(shared);
  std::vector<std::uint64_t> reached(distances_.empty() ? 0 : groups_.count());
  for (Index k = 0; k < std::ssize(sets); ++k) {
    std::uint64_t taken = 0;
    for (const Index j : sets[k]) taken |= distances_.empty() ? ~std::uint64_t{0} : reached[j];
    const int own = std::countr_one(taken);
    (own < shared ? classes[own] : classes.emplace_back()).push_back(k);
    if (own == shared) continue;
    for (const Index j : sets[k]) {
      for (const Index distance : distances_)
        reached[j + distance - (j + distance < groups_.count() ? 0 : groups_.count())] |= std::uint64_t{1} << own;
    }
  }
  std::erase_if(classes, [](const Indices& members) { return members.empty(); });
  return classes;
}

void Neighbours::meet(const Vector& u, const Indices& spikes) {
  // A row is read over all its reach, which must therefore be clear of the others'.
  Indices strangers;
  std::ranges::copy_if(spikes, std::back_inserter(strangers), [&](Index j) { return of(j).empty(); });
  if (distances_.empty()) return meet_each(u, strangers, false);
  while (!strangers.empty() && !is_spent()) {
    std::vector<std::uint8_t> is_reached(groups_.count());
    Indices members;
    Vector probe = Vector::Zero(A_.cols());
    std::erase_if(strangers, [&](Index spike) {
      const auto at = [&](Index distance) -> std::uint8_t& { return is_reached[(spike + distance) % groups_.count()]; };
      if (std::ranges::any_of(distances_, at)) return false;
      for (const Index distance : distances_) at(distance) = 1;
      groups_.of(probe, spike) = (members.size() % 2 == 0 ? 1 : -1) * groups_.of(u, spike).stableNormalized();
      members.push_back(spike);
      return true;
    });
    const Vector found = strengths(force(image_of(probe)));
    for (const Index spike : members) take_row(spike, found, true);
  }
}

/// The signs alternate, so that what the sets do to each other does not add up.
void Neighbours::measure_together(const std::vector<Indices>& sets, const Indices& members) {
  std::vector<Indices> places;
  std::vector<Matrix> found;
  Index widest = 0;
  for (const Index k : members) {
    const Index size = std::ssize(places.emplace_back(groups_.places(sets[k])));
    found.emplace_back(size, size);
    widest = std::max(widest, size);
  }
  const auto sign = [](std::size_t k) { return k % 2 == 0 ? 1.0 : -1.0; };
  for (Index column = 0; column < widest; ++column) {
    Vector probe = Vector::Zero(A_.cols());
    for (std::size_t k = 0; k < members.size(); ++k) {
      if (column < found[k].cols()) probe[places[k][column]] = sign(k);
    }
    const Vector row = force(image_of(probe));
    for (std::size_t k = 0; k < members.size(); ++k) {
      if (column < found[k].cols()) found[k].col(column) = sign(k) * row(places[k]);
    }
  }
  for (std::size_t k = 0; k < members.size(); ++k) blocks_[sets[members[k]]] = (found[k] + found[k].transpose()) / 2;
}

void Neighbours::measure(const std::vector<Indices>& sets) {
  std::vector<Indices> unknown;
  std::ranges::copy_if(sets, std::back_inserter(unknown), [&](const Indices& set) { return block(set).size() == 0; });
  for (const Indices& members : colour(unknown)) {
    if (is_spent()) return;
    const Indices& first = unknown[members[0]];
    const Indices places = groups_.places(first);
    if (members.size() > 1 || !A_.may_store(A_.rows(), std::ssize(places))) {
      measure_together(unknown, members);
      continue;
    }
    blocks_[first] = whitened_gram(context_, *K_, A_.columns(context_, places)).value_or(Matrix());
  }
}

}  // namespace unmix::internal
