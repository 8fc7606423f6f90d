/// The orthonormal cosine basis. apply makes a signal from coefficients, as scipy.fft.idctn(norm="ortho") does.
#include <fftw3.h>

#include <unmix/plugin.hpp>

#include <climits>
#include <mutex>

#include "fftw_memory.hpp"
#include "orthonormal.hpp"

namespace {

using unmix::Index;
using unmix::Input;
using unmix::Output;

class Dct : public operators::Orthonormal {
 public:
  static constexpr auto name = "dct";
  static constexpr auto help = "a signal from its orthonormal cosine coefficients; any shape";
  static auto parameters() {
    return unmix::declare(unmix::parameter("shape", &Dct::shape_, "of the signal, such as 256x256").required());
  }

  /// The buffer, and two scales for each entry.
  double bytes_needed() const {
    const operators::FftwMemory fftw(shape_);
    return 3 * sizeof(double) * static_cast<double>(unmix::entry_count(shape_)) + fftw.planning + fftw.running;
  }

  void prepare() {
    static std::once_flag planner_locked;
    std::call_once(planner_locked, fftw_make_planner_thread_safe);
    if (std::ranges::max(shape_) > INT_MAX) throw std::invalid_argument("an axis may have at most 2147483647 entries");
    size_ = unmix::entry_count(shape_);
    buffer_ = {fftw_alloc_real(size_), fftw_free};
    if (!buffer_) throw std::bad_alloc();
    fftw_memory_ = operators::FftwMemory(shape_);
    operators::require_fftw_room(fftw_memory_.planning);
    const std::vector<int> extents(shape_.begin(), shape_.end());
    const auto plan = [&](fftw_r2r_kind kind) {
      const std::vector kinds(extents.size(), kind);
      return Plan(fftw_plan_r2r(static_cast<int>(extents.size()), extents.data(), buffer_.get(), buffer_.get(),
                                kinds.data(), FFTW_ESTIMATE),
                  fftw_destroy_plan);
    };
    analysis_ = plan(FFTW_REDFT10);
    synthesis_ = plan(FFTW_REDFT01);
    // On each axis FFTW's pair multiplies by 2n, and counts the constant term twice in the analysis.
    const double common = 1 / std::sqrt(std::ldexp(static_cast<double>(size_), static_cast<int>(shape_.size())));
    scales_.assign(size_, {common, common});
    for (Index k = 0; k < size_; ++k) {
      for (Index axis = std::ssize(shape_), rest = k; axis-- > 0; rest /= shape_[axis]) {
        if (rest % shape_[axis] == 0)
          scales_[k] = {scales_[k].first * std::sqrt(2.0), scales_[k].second / std::sqrt(2.0)};
      }
    }
  }

  unmix::Layout layout() const {
    const auto size = static_cast<double>(size_);
    return {.rows = size_,
            .cols = size_,
            .work = 6 * size * std::log2(size + 1),
            .domain_shape = shape_,
            .range_shape = shape_};
  }

  void apply(Input x, Output y) {
    for (Index k = 0; k < size_; ++k) buffer_.get()[k] = scales_[k].first * x[k];
    execute(synthesis_);
    std::copy_n(buffer_.get(), size_, y.begin());
  }
  void adjoint(Input y, Output x) {
    std::ranges::copy(y, buffer_.get());
    execute(analysis_);
    for (Index k = 0; k < size_; ++k) x[k] = scales_[k].second * buffer_.get()[k];
  }

 private:
  using Plan = std::shared_ptr<fftw_plan_s>;

  void execute(const Plan& plan) const {
    operators::require_fftw_room(fftw_memory_.running);
    fftw_execute(plan.get());
  }

  unmix::Shape shape_;
  operators::FftwMemory fftw_memory_;
  Index size_ = 0;
  std::shared_ptr<double> buffer_;
  Plan analysis_;
  Plan synthesis_;
  std::vector<std::pair<double, double>> scales_;  // before the synthesis, and after the analysis
};

}  // namespace

UNMIX_EXPORT(Dct)
