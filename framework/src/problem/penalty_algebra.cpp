/// The public combinators on penalties. Where the result still has a threshold of its own, it is a penalty like any
/// other. Otherwise it is a list of summands, which a Part takes one by one.
#include <fmt/format.h>
#include <fmt/ranges.h>

#include <unmix/algebra.hpp>

#include "operators/combined.hpp"
#include "problem/lifted.hpp"
#include "problem/parts.hpp"

namespace unmix {
namespace internal {
namespace {

using detail::Summand;

template <class Table>
const Table* table_of(const Penalty& penalty, const char* id) {
  return penalty.instance().capability<Table>(id);
}

/// factor·R(x) + ridge·‖x‖², with all of R's capabilities that carry over. A ridge needs a separable R.
struct Multiple : Lifted {
  double factor;
  double ridge = 0;
  const unmix_analysis* sum_of_norms = table_of<unmix_analysis>(inner, UNMIX_ANALYSIS);

  bool symmetric() const { return inner.symmetric(); }
  bool offers(std::string_view id) const {
    if (ridge > 0 && id == UNMIX_CONJUGATE) return convex();
    if (ridge > 0 && (id == UNMIX_ANALYSIS || id == UNMIX_TIES)) return false;
    return table_of<void>(inner, std::string(id).c_str()) != nullptr;
  }

  /// The entries of x times `scale`, which last as long as `room`.
  static unmix_entries scaled(Entries x, double scale, Vector& room) {
    unmix_entries entries = x.raw();
    if (scale != 1) entries.values = (room = scale * Eigen::Map<const Vector>(x.data(), std::ssize(x))).data();
    return entries;
  }

  double value(Entries x) const {
    return factor * number(table->value, x.raw()) +
           (ridge > 0 ? ridge * std::inner_product(x.begin(), x.end(), x.begin(), 0.0) : 0);
  }

  double inner_weight(double weight) const {
    return std::clamp(factor / (1 / weight + ridge), std::numeric_limits<double>::min(),
                      std::numeric_limits<double>::max());
  }

  void threshold(Entries x, double weight, Output t) const {
    Vector room;
    const unmix_entries target = scaled(x, 1 / (1 + weight * ridge), room);
    inner.instance().call_on(1, table->threshold, &target, inner_weight(weight), t.data());
  }

  /// Beside a ridge, the supremum is at a threshold.
  double conjugate(Entries z) const {
    Vector room;
    if (ridge == 0) return factor * number(conjugates->value, scaled(z, 1 / factor, room));
    unmix_entries entries = scaled(z, 1 / (2 * ridge), room);
    std::vector<double> t(z.size());
    inner.instance().call_on(1, table->threshold, &entries, factor / ridge, t.data());
    entries.values = t.data();
    return std::inner_product(t.begin(), t.end(), z.begin(), 0.0) - value(Entries(entries));
  }

  double conjugate_factor(Entries z) const {
    Vector room;
    return ridge > 0 ? 1 : number(conjugates->factor, scaled(z, 1 / factor, room));
  }

  void derivatives(Entries x, std::span<Slopes> out) const {
    inner.instance().call_on(1, slopes->at, &x.raw(), out.data());
    for (std::size_t i = 0; i < x.size(); ++i)
      out[i] = {factor * out[i].left + 2 * ridge * x[i], factor * out[i].right + 2 * ridge * x[i],
                factor * out[i].second + 2 * ridge};
  }

  void ties(Entries x, double tolerance, std::span<std::uint8_t> tied) const {
    inner.instance().call_on(1, table_of<unmix_ties>(inner, UNMIX_TIES)->mark, &x.raw(), tolerance, tied.data());
  }
  double quadratic() const {
    return factor * table_of<unmix_quadratic>(inner, UNMIX_QUADRATIC)->coefficient(inner.instance().self()) + ridge;
  }
  double least_nonzero(double weight) const {
    return table_of<unmix_jump>(inner, UNMIX_JUMP)->least_nonzero(inner.instance().self(), inner_weight(weight));
  }
  Multiple on_complex() const { return {Lifted(Penalty(detail::Instance::on_complex(inner))), factor, ridge}; }

  Analysis analysis() const {
    Analysis sizes{};
    sum_of_norms->layout(inner.instance().self(), &sizes);
    sizes.norm *= factor;
    return sizes;
  }
  void apply(Input x, Output d, Threads threads) const { pass(sum_of_norms->apply, x, factor, d, threads); }
  void adjoint(Input d, Output x, Threads threads) const { pass(sum_of_norms->adjoint, d, factor, x, threads); }
  void invert(Input z, Output d, Threads threads) const { pass(sum_of_norms->invert, z, 1 / factor, d, threads); }
  void null_vector(Index k, Output x) const { inner.instance().call_on(1, sum_of_norms->null_vector, k, x.data()); }

  template <class Function>
  void pass(Function function, Input in, double scale, Output out, Threads threads) const {
    inner.instance().call_on(static_cast<int>(threads.parts(infinity)), function, in.data(), out.data());
    Eigen::Map<Vector>(out.data(), std::ssize(out)) *= scale;
  }
};

/// Separable penalties, added up for one entry. The SDK derives the threshold of that.
struct ScalarSum {
  std::vector<Penalty> operands;

  bool symmetric() const { return std::ranges::all_of(operands, &Penalty::symmetric); }

  double value(double t) const {
    double total = 0;
    for (const Penalty& R : operands) total += R.value({&t, 1});
    return total;
  }
};

/// The same for whole vectors, with the operands' own values and derivatives.
struct SeparableSum {
  static constexpr bool separable = true;
  std::vector<Penalty> operands;
  Penalty rule;  ///< their ScalarSum

  bool symmetric() const { return rule.symmetric(); }
  bool piecewise_quadratic() const { return std::ranges::all_of(operands, &Penalty::piecewise_quadratic); }

  bool offers(std::string_view /*id*/) const {
    return std::ranges::all_of(operands, [](const Penalty& R) { return Lifted(R).slopes != nullptr; });
  }

  double value(Entries x) const {
    double total = 0;
    for (const Penalty& R : operands) {
      double own = 0;
      R.instance().call_on(1, R.instance().plugin().as_penalty->value, &x.raw(), &own);
      total += own;
    }
    return total;
  }

  void threshold(Input x, double weight, Output t) const { rule.threshold(x, weight, t); }

  void derivatives(Entries x, std::span<Slopes> out) const {
    std::ranges::fill(out, Slopes{0, 0, 0});
    std::vector<Slopes> own(x.size());
    for (const Penalty& R : operands) {
      R.instance().call_on(1, table_of<unmix_derivatives>(R, UNMIX_DERIVATIVES)->at, &x.raw(), own.data());
      for (std::size_t i = 0; i < x.size(); ++i)
        out[i] = {out[i].left + own[i].left, out[i].right + own[i].right, out[i].second + own[i].second};
    }
  }
};

/// What a list of summands is to anyone but a Part.
struct SumOfTerms {
  static constexpr bool symmetric = false;
  std::vector<Summand> summands;

  bool convex() const { return std::ranges::all_of(summands, &Penalty::convex, &Summand::R); }

  Part part_for(Input x) const { return part_of_summands(Context(1), embedding({std::ssize(x)}, false), summands); }
  static Vector copy_of(Input x) { return Eigen::Map<const Vector>(x.data(), std::ssize(x)); }

  double value(Input x) const { return x.empty() ? 0 : part_for(x).value(Context(1), copy_of(x)); }

  void threshold(Input x, double weight, Output t) const {
    Vector found;
    if (!x.empty()) part_for(x).threshold(Context(1), copy_of(x), weight, found);
    std::ranges::copy(found, t.begin());
  }
};

bool is_quadratic(const Penalty& R) { return table_of<void>(R, UNMIX_QUADRATIC) != nullptr; }

bool is_the_same_for_each_entry(const Penalty& R) {
  const std::array x{1.0, 1.0};
  try {
    return R.value(x) == 2 * R.value(Input(x).first(1));
  } catch (const InputError&) {
    return false;
  }
}

std::vector<Summand> summands_of(const Penalty& R) {
  return R.instance().summands.empty() ? std::vector<Summand>{{R}} : R.instance().summands;
}

/// Makes one of the separable summands on x itself, as far as that keeps a threshold.
void merge_separable(std::vector<Summand>& summands) {
  const auto merges = [](const Summand& each) { return !each.D && each.R.separable(); };
  std::vector<Penalty> separable;
  for (const Summand& each : summands) {
    if (merges(each)) separable.push_back(each.R);
  }
  std::erase_if(summands, merges);
  std::stable_partition(separable.begin(), separable.end(), std::not_fn(is_quadratic));
  double ridge = 0;
  for (; separable.size() > 1 && is_quadratic(separable.back()); separable.pop_back())
    ridge += Multiple{Lifted(separable.back()), 1}.quadratic();
  if (separable.size() > 1 && !std::ranges::all_of(separable, &Penalty::convex) &&
      std::ranges::all_of(separable, is_the_same_for_each_entry))
    separable = {Penalty::from(SeparableSum{separable, Penalty::from(ScalarSum{separable})})};
  if (ridge > 0) separable[0] = under_its_name(Multiple{Lifted(separable[0]), 1, ridge});
  for (const Penalty& R : separable) summands.push_back({R});
}

Penalty penalty_of(std::vector<Summand> summands, const std::string& name, const std::vector<Penalty>& operands) {
  if (std::ranges::count(summands, false, [](const Summand& each) { return each.R.convex(); }) > 1)
    throw InputError(
        fmt::format("{} has two terms that are not convex, which needs both to act alike on each entry", name));
  const bool is_single = summands.empty() || (summands.size() == 1 && !summands[0].D);
  Penalty made = is_single ? named(name, Multiple{Lifted(summands.empty() ? no_penalty() : summands[0].R), 1})
                           : named(name, SumOfTerms{summands});
  if (!is_single) made.instance().summands = std::move(summands);
  for (const Penalty& operand : operands) made.instance().build_on(operand.instance());
  return made;
}

}  // namespace
}  // namespace internal

using namespace internal;

Penalty chain(const Penalty& R, const Operator& D) {
  const std::string name = fmt::format("chain({}; {})", R.name(), D.name());
  if (!R.convex())
    throw InputError(fmt::format("{} needs a convex penalty, and {} does not declare that it is one", name, R.name()));
  std::vector<Summand> summands = summands_of(R);
  for (Summand& each : summands) each.D = each.D ? chain({*each.D, D}) : D;
  Penalty made = penalty_of(std::move(summands), name, {R});
  made.instance().build_on(D.instance());
  return made;
}

Penalty sum(const std::vector<Penalty>& operands) {
  if (operands.empty()) throw InputError("sum needs at least one penalty");
  std::vector<Summand> summands;
  std::vector<std::string> names;
  for (const Penalty& R : operands) {
    std::ranges::copy(summands_of(R), std::back_inserter(summands));
    names.push_back(R.name());
  }
  merge_separable(summands);
  return penalty_of(std::move(summands), fmt::format("sum({})", fmt::join(names, "; ")), operands);
}

Penalty operator*(double factor, const Penalty& R) {
  if (!(factor >= 0 && factor < infinity))
    throw InputError(
        fmt::format("the factor on the penalty {} is {}, but must be finite and at least 0", R.name(), factor));
  std::vector<Summand> summands = factor > 0 ? summands_of(R) : std::vector<Summand>();
  for (Summand& each : summands) each.R = under_its_name(Multiple{Lifted(each.R), factor});
  return penalty_of(std::move(summands), fmt::format("{}*{}", factor, R.name()), {R});
}

}  // namespace unmix
