#include "operators/rounded.hpp"

#include <unmix/sdk/wide.hpp>

#include "core/parallel.hpp"
#include "core/system_limits.hpp"

namespace unmix::internal {

namespace tuning {
/// A larger matrix is not worth a quarter more memory. One byte for each entry would cost more exact passes than it
/// saves.
constexpr double most_rounded_entries = 4 * always_storable;
constexpr Index least_rounded_rows = 64;  ///< in a shorter column, its scale and its sum cost more than its entries
constexpr double rounded_memory_share = 0.25;  ///< of what is left, since the solve needs room too
constexpr Index least_rounded_batches = 32;    ///< so that those in hand are a small share of a tall matrix
constexpr Index rounded_parts = 16;            ///< of a product, each with a sum of its own
}  // namespace tuning

void RoundedCopy::round_column(const double* column, Index j) {
  // The last run of entries overlaps the one before.
  constexpr Index run = 32;
  std::array<double, run> lows;
  std::copy_n(column, run, lows.begin());
  std::array<double, run> highs = lows;
  for (Index first = run; first < rows_; first += run) {
    const double* entries = column + std::min(first, rows_ - run);
#pragma omp simd
    for (Index i = 0; i < run; ++i) {
      const double entry = entries[i], low = lows[i], high = highs[i];
      lows[i] = entry < low ? entry : low;
      highs[i] = entry > high ? entry : high;
    }
  }
  const double least = std::ranges::min(lows);
  const double most = std::ranges::max(highs);
  const double centre = centres_[j] = least / 2 + most / 2;
  steps_[j] = std::max(most - centre, centre - least) / std::numeric_limits<Whole>::max();
  const double inverse = steps_[j] > tiny ? 1 / steps_[j] : 0;
  Whole* out = whole_ + j * pitch_;
  for (Index i = 0, rows = rows_; i < rows; ++i)
    out[i] = static_cast<Whole>(static_cast<int>(std::nearbyint((column[i] - centre) * inverse)));
  std::fill(out + rows_, out + pitch_, 0);
}

RoundedCopy::Factors RoundedCopy::dots(const Columns& c, const float* y) const {
  float s0 = 0, s1 = 0, s2 = 0, s3 = 0, s4 = 0, s5 = 0, s6 = 0, s7 = 0;
#pragma omp simd reduction(+ : s0, s1, s2, s3, s4, s5, s6, s7)
  for (Index i = 0; i < pitch_; ++i) {
    s0 += y[i] * c[0][i], s1 += y[i] * c[1][i], s2 += y[i] * c[2][i], s3 += y[i] * c[3][i];
    s4 += y[i] * c[4][i], s5 += y[i] * c[5][i], s6 += y[i] * c[6][i], s7 += y[i] * c[7][i];
  }
  return {s0, s1, s2, s3, s4, s5, s6, s7};
}

void RoundedCopy::add(const Columns& c, const Factors f, float* sum) const {
#pragma omp simd
  for (Index i = 0; i < pitch_; ++i) {
    sum[i] += (f[0] * c[0][i] + f[1] * c[1][i] + f[2] * c[2][i] + f[3] * c[3][i]) +
              (f[4] * c[4][i] + f[5] * c[5][i] + f[6] * c[6][i] + f[7] * c[7][i]);
  }
}

RoundedCopy::RoundedCopy(const Context& context, const LinearMap& T)
    : rows_(T.rows()),
      pitch_((rows_ + line - 1) / line * line),
      centres_(T.cols()),
      steps_(T.cols()),
      room_(std::make_unique_for_overwrite<Whole[]>(pitch_ * T.cols() + line)) {
  whole_ = room_.get() + (line - reinterpret_cast<std::uintptr_t>(room_.get()) / sizeof(Whole) % line);
  prefer_huge_pages(whole_, sizeof(Whole) * pitch_ * T.cols());
  const Index batch = std::min(std::max(tuning::cached_doubles / rows_, tuning::shared_columns),
                               1 + T.cols() / tuning::least_rounded_batches);
  const Index parts = std::clamp<Index>(T.cols() / batch, 1, tuning::rounded_parts);
  parallel_for(context, parts, [&, alone = context.on_one_thread()](Index part) {
    Matrix columns(rows_, batch);
    for (Index first = T.cols() * part / parts, end = T.cols() * (part + 1) / parts; first < end; first += batch) {
      context.poll();
      const Index count = std::min(batch, end - first);
      T.read_columns(alone, consecutive(count, first), columns.data());
      for (Index k = 0; k < count; ++k) with_wide_vectors([&] { round_column(&columns(0, k), first + k); });
    }
  });
  constexpr double uniform_variance = 1.0 / 12;
  error_ = std::sqrt(uniform_variance) * steps_.stableNorm();
}

double RoundedCopy::multiply(const Context& context, const double* y, double* x, double* out) const {
  const Eigen::Map<const Vector> given(y, rows_);
  const double unit = std::max(given.cwiseAbs().maxCoeff(), tiny);
  Eigen::VectorXf singles = Eigen::VectorXf::Zero(pitch_);
  singles.head(rows_) = (given.array().abs() > rounding * unit).select(given / unit, 0).cast<float>();
  const double total = given.sum();
  const double longest_step = std::max(steps_.maxCoeff(), tiny);
  const Index cols = steps_.size();
  Eigen::MatrixXf sums = Eigen::MatrixXf::Zero(pitch_, out != nullptr ? tuning::rounded_parts : 0);
  parallel_for(context, tuning::rounded_parts, [&](Index part) {
    with_wide_vectors([&] {
      const Index end = cols * (part + 1) / tuning::rounded_parts;
      for (Index first = cols * part / tuning::rounded_parts; first < end; first += together) {
        Columns columns;
        for (Index k = 0; k < together; ++k) columns[k] = whole_ + std::min(first + k, end - 1) * pitch_;
        const Factors found = dots(columns, singles.data());
        Factors factors{};
        for (Index j = first; j < std::min(first + together, end); ++j) {
          x[j] = unit * steps_[j] * found[j - first] + centres_[j] * total;
          factors[j - first] = static_cast<float>(steps_[j] / longest_step * x[j] / unit / longest_step);
        }
        if (out != nullptr) add(columns, factors, &sums(0, part));
      }
    });
  });
  const Eigen::Map<const Vector> found(x, cols);
  if (out != nullptr) {
    Eigen::Map<Vector>(out, rows_) =
        centres_.dot(found) + unit * square(longest_step) * sums.rowwise().sum().head(rows_).cast<double>().array();
  }
  return error_ * given.norm() / std::max(found.norm(), tiny);
}

namespace {

double entries_of(const LinearMap& T) { return static_cast<double>(T.rows()) * static_cast<double>(T.cols()); }

}  // namespace

/// For normal entries, whose greatest is about √12 of a typical one.
double rounded_copy_error(const LinearMap& T) {
  if (!T.offers().columns || !T.layout().thread_safe || T.layout().complex_domain || T.work() != entries_of(T) ||
      T.work() < tuning::costly_product || T.work() > tuning::most_rounded_entries ||
      T.rows() < tuning::least_rounded_rows)
    return infinity;
  return 1.0 / std::numeric_limits<RoundedCopy::Whole>::max();
}

std::unique_ptr<const RoundedCopy> rounded_copy(const Context& context, const LinearMap& T) {
  if (sizeof(RoundedCopy::Whole) * entries_of(T) > tuning::rounded_memory_share * memory_left()) return nullptr;
  return std::make_unique<RoundedCopy>(context, T);
}

void rough_adjoint(const Context& context, const LinearMap& T, const Vector& y, Vector& x, double accuracy) {
  Rounding rounded{accuracy};
  T.adjoint(context.allowing(rounded), y, x);
  if (!(rounded.error <= accuracy)) T.adjoint(context, y, x);
}

}  // namespace unmix::internal
