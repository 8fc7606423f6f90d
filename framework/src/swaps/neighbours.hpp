/// Which columns are like a spike's own, and the blocks of G = AᵀK⁻¹A among them.
///
/// Any operator gives a row of G for a product each way. Where a row is zero away from its diagonal, as for a blur,
/// rows that lie far apart share one product (Curtis, Powell and Reid, 1974). The products then do not grow in number
/// with the spikes.
#pragma once

#include <map>

#include "covariance/covariance.hpp"

namespace unmix::internal {

class Neighbours {
 public:
  /// K must be direct. The work stops short once it has cost `budget` multiply-adds.
  Neighbours(const Context& context, const LinearMap& A, Groups groups, SharedCovariance K, double budget);

  /// AᵀK⁻¹r.
  Vector force(Vector r) const;
  /// Whether the force changes only near a move.
  bool is_local() const { return !distances_.empty(); }
  bool is_spent() const { return spent() > budget_; }

  /// Whether a sample of the spikes shows a column that is much like another. It must come first.
  bool are_alike(const Vector& u, const Indices& spikes);
  /// Finds the neighbours of those spikes that have none yet.
  void meet(const Vector& u, const Indices& spikes);
  /// The most alike first, and so the spike itself. Empty if the budget did not reach it.
  const Indices& of(Index spike) { return near_[spike]; }

  /// Works out the blocks on those sets of groups that have none yet.
  void measure(const std::vector<Indices>& sets);
  /// Empty if the budget did not reach it.
  const Matrix& block(const Indices& set) { return blocks_[set]; }

 private:
  double spent() const;
  Vector image_of(const Vector& x) const;
  Vector strengths(const View& row) const;
  void take_row(Index spike, const Vector& strengths, bool is_shared);
  void meet_each(const Vector& u, std::span<const Index> spikes, bool is_sample);
  std::vector<Indices> colour(const std::vector<Indices>& sets) const;
  void measure_together(const std::vector<Indices>& sets, const Indices& members);

  const Context& context_;
  const LinearMap& A_;
  Groups groups_;
  SharedCovariance K_;
  double budget_;
  Work start_ = context_.work();
  Vector lengths_;                   // of the groups' columns; empty where they are much the same
  std::vector<std::uint8_t> reach_;  // for each distance between groups, round the end, whether G joins them
  Indices distances_;                // those that it does; empty if that is most of them
  std::map<Index, Indices> near_;
  std::map<Indices, Matrix> blocks_;
};

}  // namespace unmix::internal
