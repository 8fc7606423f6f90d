/// Does a separable penalty give for parts of a vector what it gives for the whole?
#include "harness/penalty_probe.hpp"

namespace unmix::internal {
namespace {

constexpr auto coupling =
    "Likely cause: it couples its entries, loses some in a long vector, or takes the position in "
    "the call for the index, which `first` or `indices` gives";

/// A vector cut into parts, each passed in one of the ways that the ABI has.
class Partition {
 public:
  /// Single entries at the telling places, the ranges between them, and one shuffled list of indices.
  Partition(PenaltyProbe& probe, Index total) : probe_(probe), total_(total) {
    Indices cuts = probe.list.telling_places(total);
    cuts.push_back(total);
    std::ranges::sort(cuts);
    Indices listed;
    Index next = 0;
    for (const Index cut : cuts) {
      if (cut < next) continue;
      Indices between(cut - next);
      std::iota(between.begin(), between.end(), next);
      if (probe.list.random.below(3) == 0) {
        listed.insert(listed.begin(), between.rbegin(), between.rend());
      } else if (!between.empty()) {
        parts_.push_back({between, false});
      }
      if (cut < total) parts_.push_back({{cut}, probe.list.random.below(2) == 0});
      next = cut + 1;
    }
    if (!listed.empty()) parts_.push_back({listed, true});
  }

  /// Compares a function with `width` results for each entry, to `error` plus their own relative precision.
  void compare_entries(const char* name, const Vector& x, double weight, Index width, const Vector& error,
                       const std::function<void(const unmix_entries*, double*)>& function) const {
    const Vector whole = call(name, x, everything(), weight, width * total_, function);
    for (const Part& part : parts_) {
      const Vector found = call(name, x, part, weight, width * std::ssize(part.places), function);
      for (Index k = 0; k < found.size(); ++k) {
        const Index j = part.places[k / width];
        const double expected = whole[j * width + k % width];
        if (agree(found[k], expected, precision) || std::abs(found[k] - expected) <= error[j] ||
            (std::isnan(expected) && std::isnan(found[k])))
          continue;
        expect(false, "for entry {} of {}, which is {}, {}{} gives {} in the whole vector, but {} in a part of {}. {}",
               j, total_, x[j], name, weight > 0 ? fmt::format(" at weight {}", weight) : "", expected, found[k],
               part.places.size(), coupling);
      }
    }
  }

  /// Compares a function with one result, which is the sum over the parts, or else the least.
  template <class Function>
  void compare_number(const char* name, const Vector& x, Function function, bool is_sum) const {
    const auto of = [&](const Part& part) {
      return call(name, x, part, 0, 1, [&](const unmix_entries* given, double* out) {
        probe_.penalty.instance().call(function, given, out);
      })[0];
    };
    double combined = is_sum ? 0 : 1;
    double size = 0;
    for (const Part& part : parts_) {
      const double found = of(part);
      combined = is_sum ? combined + found : std::min(combined, found);
      size += std::abs(found);
    }
    const double whole = of(everything());
    expect(agree(whole, combined, precision) || (is_sum && std::abs(whole - combined) <= probe_.blur(size, 0, total_)),
           "{}{} is {}, but its parts give {}. {}", name, shown(x), whole, combined, coupling);
  }

 private:
  struct Part {
    Indices places;
    bool by_indices;
  };

  Part everything() const {
    Part all{Indices(total_), false};
    std::iota(all.places.begin(), all.places.end(), 0);
    return all;
  }

  Vector call(const char* name, const Vector& x, const Part& part, double weight, Index out_size,
              const std::function<void(const unmix_entries*, double*)>& function) const {
    return probe_.list.call(name, x(part.places), weight, out_size, [&](const double* in, double* out) {
      const unmix_entries given{in, std::ssize(part.places), total_, part.by_indices ? 0 : part.places[0],
                                part.by_indices ? part.places.data() : nullptr};
      function(&given, out);
    });
  }

  PenaltyProbe& probe_;
  Index total_;
  std::vector<Part> parts_;
};

void compare_parts(PenaltyProbe& probe, Index count, double weight, double scale) {
  const detail::Instance& instance = probe.penalty.instance();
  const Partition parts(probe, count);
  const Vector x = probe.draw(count, scale);
  const Vector t = probe.threshold(x, weight);
  // A rule that compares costs cannot tell so small an answer from zero.
  const double faint = 4 * std::sqrt(probe.blur(0, 0) * std::min(weight, 1.0));
  const Vector error = x.binaryExpr(t, [&](double entry, double answer) {
    return 2 * probe.error(std::abs(entry), 1, weight) + (std::abs(answer) < faint ? faint : 0);
  });
  parts.compare_entries("threshold", x, weight, 1, error, [&](const unmix_entries* given, double* out) {
    instance.call(probe.table().threshold, given, weight, out);
  });
  parts.compare_number("value", x, probe.table().value, true);
  parts.compare_number("value", t, probe.table().value, true);
  if (const auto* table = probe.capability<unmix_derivatives>(UNMIX_DERIVATIVES)) {
    parts.compare_entries("derivatives", t, 0, 3, Vector::Constant(count, probe.blur(0, 0)),
                          [&](const unmix_entries* given, double* out) {
                            instance.call(table->at, given, reinterpret_cast<Slopes*>(out));
                          });
  }
  const auto* table = probe.capability<unmix_conjugate>(UNMIX_CONJUGATE);
  if (table == nullptr || !probe.penalty.convex()) return;
  // Slopes of R, halved, lie inside the conjugate's domain. Then one entry at a time is pushed out.
  Vector z = ((x - t) / weight).cwiseMax(-most_served).cwiseMin(most_served);
  parts.compare_number("conjugate", z, table->value, true);
  for (const Index j : {count - 1, probe.list.random.below(count)}) {
    z[j] = 100 * (z[j] + std::copysign(1, x[j]));
    parts.compare_number("conjugate", z, table->value, true);
    parts.compare_number("conjugate_factor", z, table->factor, false);
    z[j] = 0;
  }
}

}  // namespace

void check_separable(PenaltyProbe& probe) {
  probe.repeat(24, [&](double share) {
    const double weight = rounded(log_between(least_served, most_served, share));
    compare_parts(probe, probe.use_length(2 + probe.list.random.below(8)), weight, probe.scale_for(weight));
  });
  const auto compare_long = [&](double share) {
    compare_parts(probe, probe.use_long(share), rounded(probe.list.log_uniform(0.1, 2)), probe.list.log_uniform(1, 5));
  };
  probe.repeat(4, [&](double share) { compare_long(0.7 * share); });
  probe.repeat(2, [&](double share) { compare_long(0.7 + 0.3 * share); });
}

}  // namespace unmix::internal
