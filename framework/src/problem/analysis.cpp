#include "problem/analysis.hpp"

#include <fmt/format.h>

#include "problem/lifted.hpp"

namespace unmix::internal {

namespace tuning {
constexpr Index analysis_block = 512;  ///< groups of Dx, so that a few planes of them stay in the first cache
}  // namespace tuning

namespace {

/// A penalty's table, as the SDK's algorithms call it.
struct TableCalls {
  const Context& context;
  const detail::Instance& instance;
  const unmix_analysis& table;
  Analysis sizes;

  Analysis analysis() const { return sizes; }
  void apply(Input x, Output d) const { context.poll(), call(table.apply, x, d); }
  void adjoint(Input d, Output x) const { call(table.adjoint, d, x); }
  void invert(Input z, Output d) const { call(table.invert, z, d); }

  template <class Function>
  void call(Function function, Input in, Output out) const {
    instance.call_on(context.threads(), function, in.data(), out.data());
  }
};

/// The planes of the first channel come first.
struct AnalysisOnChannels {
  static constexpr bool convex = true;
  static constexpr bool symmetric = false;
  Penalty inner;
  AnalysisOperator real;
  Index channels;
  const unmix_analysis* table = inner.instance().capability<unmix_analysis>(UNMIX_ANALYSIS);

  Analysis analysis() const {
    const Analysis& sizes = real.sizes();
    return {channels * sizes.entries, sizes.groups, channels * sizes.group_size,
            channels * sizes.nullity, sizes.norm,   0};
  }
  double value(Input x) const { return analysis_value(*this, x); }
  void threshold(Input x, double weight, Output t) const { analysis_threshold(*this, x, weight, t); }

  void apply(Input x, Output d, Threads threads) const { on_parts(table->apply, x, d, threads); }
  void invert(Input z, Output d, Threads threads) const { on_parts(table->invert, z, d, threads); }
  void adjoint(Input d, Output x, Threads threads) const {
    const Index n = real.sizes().entries;
    Vector parts(channels * n);
    for_parts(threads,
              [&](Index k) { inner.instance().call_on(1, table->adjoint, &d[k * real.rows()], &parts[k * n]); });
    threads.split(n, threads.parts(static_cast<double>(x.size())), [&](Index, Index begin, Index end) {
      for (Index k = 0; k < channels; ++k) {
        for (Index i = begin; i < end; ++i) x[channels * i + k] = parts[k * n + i];
      }
    });
  }
  void null_vector(Index k, Output x) const {
    const Vector vector = real.null_vector(k / channels);
    for (Index i = 0; i < std::ssize(x); ++i) x[i] = i % channels == k % channels ? vector[i / channels] : 0;
  }

  template <class Body>
  void for_parts(Threads threads, const Body& body) const {
    threads.split(channels, std::min<Index>(threads.parts(static_cast<double>(real.rows())), channels),
                  [&](Index, Index k, Index end) {
                    for (; k < end; ++k) body(k);
                  });
  }

  template <class Function>
  void on_parts(Function function, Input x, Output d, Threads threads) const {
    for_parts(threads, [&](Index k) {
      const Vector part = Eigen::Map<const Vector, 0, Eigen::InnerStride<>>(&x[k], real.sizes().entries,
                                                                            Eigen::InnerStride<>(channels));
      inner.instance().call_on(1, function, part.data(), &d[k * real.rows()]);
    });
  }
};

}  // namespace

AnalysisOperator::AnalysisOperator(Penalty penalty, const unmix_analysis* table)
    : penalty_(std::move(penalty)), table_(table) {
  table_->layout(penalty_.instance().self(), &sizes_);
  if (std::min({sizes_.entries, sizes_.groups, sizes_.group_size}) < 1 || sizes_.nullity < 0 ||
      sizes_.nullity > sizes_.entries || !(sizes_.norm > 0 && sizes_.norm < infinity)) {
    throw PluginError(fmt::format(
        "the analysis of '{}' needs sizes of at least 1, a nullity of at most its entries, and a norm above 0",
        penalty_.name()));
  }
}

std::optional<AnalysisOperator> AnalysisOperator::of(const Penalty& penalty) {
  const auto* table = penalty.instance().capability<unmix_analysis>(UNMIX_ANALYSIS);
  return table != nullptr ? std::optional(AnalysisOperator(penalty, table)) : std::nullopt;
}

Vector AnalysisOperator::null_vector(Index k) const {
  Vector x(sizes_.entries);
  penalty_.instance().call_on(1, table_->null_vector, k, x.data());
  return x;
}

template <class Entry, class Body>
double AnalysisOperator::sum_over_norms(const Context& context, const Entry& entry, const Body& body) const {
  return sum_chunks(context, sizes_.groups, [&](Index begin, Index count) {
    return with_wide_vectors([&] {
      std::array<double, tuning::analysis_block> room;
      double sum = 0;
      for (Index first = begin; first < begin + count; first += tuning::analysis_block) {
        const Index size = std::min(tuning::analysis_block, begin + count - first);
        std::fill_n(room.data(), size, 0.0);
        for (Index plane = first; plane < rows(); plane += sizes_.groups) {
#pragma omp simd
          for (Index g = 0; g < size; ++g) room[g] += square(entry(plane + g));
        }
        for (Index g = 0; g < size; ++g) room[g] = std::sqrt(room[g]);
        sum += body(first, Output(room.data(), size));
      }
      return sum;
    });
  });
}

double AnalysisOperator::sum_of_norms(const Context& context, const Vector& d) const {
  return sum_over_norms(
      context, [&](Index i) { return d[i]; },
      [](Index /*first*/, Output norms) { return Eigen::Map<Vector>(norms.data(), std::ssize(norms)).sum(); });
}

double AnalysisOperator::greatest_norm(const Context& context, const Vector& d) const {
  std::mutex mutex;
  double greatest = 0;
  sum_over_norms(
      context, [&](Index i) { return d[i]; },
      [&](Index /*first*/, Output norms) {
        const double own = std::ranges::max(norms);
        const std::lock_guard lock(mutex);
        return greatest = std::max(greatest, own);
      });
  return greatest;
}

void AnalysisOperator::reflect_inside(const Context& context, Vector& p) const {
  sum_over_norms(
      context, [&](Index i) { return p[i]; },
      [&](Index first, Output norms) {
        for (double& norm : norms) norm = std::max(2 / std::max(norm, 1.0) - 1, 0.0);
        for (Index plane = first; plane < rows(); plane += sizes_.groups) {
          for (Index g = 0; g < std::ssize(norms); ++g) p[plane + g] *= norms[g];
        }
        return 0.0;
      });
}

void AnalysisOperator::ascend(const Context& context, Vector& p, Vector& d, double step, double relaxation) const {
  sum_over_norms(
      context, [from = p.data(), to = d.data(), step](Index i) { return to[i] = from[i] + step * to[i]; },
      [&, from = p.data(), to = d.data(), relaxation](Index first, Output norms) {
        for (double& norm : norms) norm = 1 / std::max(norm, 1.0);
        for (Index plane = first; plane < rows(); plane += sizes_.groups) {
#pragma omp simd
          for (Index i = plane; i < plane + std::ssize(norms); ++i) {
            to[i] *= norms[i - plane];
            from[i] += relaxation * (to[i] - from[i]);
          }
        }
        return 0.0;
      });
}

void AnalysisOperator::threshold(const Context& context, const Vector& x, double weight, Vector& t, Vector& p) const {
  make_room(t, x.size());
  const TableCalls calls{context, penalty_.instance(), *table_, sizes_};
  adapters::AnalysisMap(calls).threshold(Input(x.data(), x.size()), weight, Output(t.data(), t.size()),
                                         Output(p.data(), p.size()));
}

Penalty analysis_on_channels(const Penalty& inner, Index channels) {
  const std::optional<AnalysisOperator> real = AnalysisOperator::of(inner);
  return real ? under_its_name(AnalysisOnChannels{inner, *real, channels}) : inner;
}

}  // namespace unmix::internal
