#include "fft.hpp"

#include <fftw3.h>
#include <sys/mman.h>

#include <climits>
#include <mutex>

namespace operators {
namespace {

/// Lines that are gathered together, so that whole cache lines are used.
constexpr Index bundle = 16;

constexpr std::size_t huge_page = 1 << 21;

/// The distance between lines in scratch: it keeps them aligned, and off the same cache sets.
Index pitch(Index length) { return (length + 3) / 4 * 4 + 4; }

Index scratch_size(const Shape& shape) {
  Index size = 2 * pitch(shape.back());
  for (std::size_t axis = 0; axis + 1 < shape.size(); ++axis) size = std::max(size, (bundle + 1) * pitch(shape[axis]));
  return size;
}

fftw_complex* raw(Complex* values) { return reinterpret_cast<fftw_complex*>(values); }
double* doubles(Complex* values) { return reinterpret_cast<double*>(values); }

void fetch_bundle(const Complex* first, Index lines) {
  for (Index line = 0; line < lines; line += 4) __builtin_prefetch(first + line);
}

/// Whether a plan made for aligned scratch may run here.
bool is_aligned(const double* values) { return fftw_alignment_of(const_cast<double*>(values)) == 0; }

}  // namespace

void Fft::Release::operator()(Complex* buffer) const { fftw_free(buffer); }
void Fft::Release::operator()(fftw_plan_s* plan) const { fftw_destroy_plan(plan); }

Fft::Buffer Fft::allocate(Index count) {
  Buffer buffer(reinterpret_cast<Complex*>(fftw_alloc_complex(count)));
  if (!buffer) throw std::bad_alloc();
  // A column touches every row, and so would miss the TLB at each of them.
  void* first = buffer.get();
  if (std::size_t bytes = count * sizeof(Complex); std::align(huge_page, huge_page, first, bytes) != nullptr)
    madvise(first, bytes / huge_page * huge_page, MADV_HUGEPAGE);
  return buffer;
}

Fft::Fft(const Shape& shape, bool real) : shape_(shape), spectrum_shape_(shape), real_(real) {
  // The process has one planner, which other libraries may be using.
  static std::once_flag planner_locked;
  std::call_once(planner_locked, fftw_make_planner_thread_safe);

  if (std::ranges::max(shape) > INT_MAX) throw std::invalid_argument("an axis may have at most 2147483647 entries");
  if (real) spectrum_shape_.back() = shape.back() / 2 + 1;
  bins_ = unmix::entry_count(spectrum_shape_);
  spectrum_ = allocate(bins_);
  scratch_size_ = scratch_size(shape);
  Complex* in = scratch_.emplace_back(allocate(scratch_size_)).get();
  fftw_memory_ = FftwMemory(shape);
  require_fftw_room(fftw_memory_.planning);
  for (std::size_t axis = 0; axis < shape.size(); ++axis) {
    const int length = static_cast<int>(shape[axis]);
    Complex* out = in + pitch(length);
    if (real && axis + 1 == shape.size()) {
      axes_.push_back({Plan(fftw_plan_dft_r2c_1d(length, doubles(in), raw(out), FFTW_ESTIMATE)),
                       Plan(fftw_plan_dft_c2r_1d(length, raw(in), doubles(out), FFTW_ESTIMATE))});
    } else {
      axes_.push_back({Plan(fftw_plan_dft_1d(length, raw(in), raw(out), FFTW_FORWARD, FFTW_ESTIMATE)),
                       Plan(fftw_plan_dft_1d(length, raw(in), raw(out), FFTW_BACKWARD, FFTW_ESTIMATE))});
    }
  }
}

double Fft::bytes_needed(const Shape& shape, bool real) {
  const Index bins = unmix::entry_count(shape) / shape.back() * (real ? shape.back() / 2 + 1 : shape.back());
  const FftwMemory fftw(shape);
  return sizeof(Complex) * static_cast<double>(bins + scratch_size(shape)) + fftw.planning + fftw.running;
}

double Fft::work() const { return 4 * static_cast<double>(bins_) * std::log2(static_cast<double>(bins_) + 1); }

/// Calls body(index, scratch) for each index below `count`.
template <class Body>
void Fft::share(Index count, Threads threads, const Body& body) {
  const Index parts = std::min(threads.parts(work() / 4), count);
  while (static_cast<Index>(scratch_.size()) < parts) scratch_.push_back(allocate(scratch_size_));
  threads.split(count, parts, [&](Index part, Index begin, Index end) {
    require_fftw_room(static_cast<double>(parts) * fftw_memory_.running);  // here, since each thread has its own heap
    for (Index index = begin; index < end; ++index) body(index, scratch_[part].get());
  });
}

void Fft::transform_axis(std::size_t axis, fftw_plan_s* plan, Threads threads) {
  const Index length = shape_[axis];
  Index stride = 1;
  for (std::size_t later = axis + 1; later < shape_.size(); ++later) stride *= spectrum_shape_[later];
  const Index bundles = (stride + bundle - 1) / bundle;
  const Index apart = pitch(length);
  share(bins_ / (length * stride) * bundles, threads, [&](Index index, Complex* out) {
    const Index offset = index % bundles * bundle;
    const Index lines = std::min(bundle, stride - offset);
    Complex* first = &spectrum_[index / bundles * length * stride + offset];
    Complex* in = out + apart;  // each line's transform takes the place of the line before it
    for (Index i = 0; i < length; ++i) {
      fetch_bundle(first + std::min(i + 8, length - 1) * stride, lines);
      for (Index line = 0; line < lines; ++line) in[line * apart + i] = first[i * stride + line];
    }
    for (Index line = 0; line < lines; ++line) fftw_execute_dft(plan, raw(in + line * apart), raw(out + line * apart));
    for (Index i = 0; i < length; ++i) {
      fetch_bundle(first + std::min(i + 8, length - 1) * stride, lines);
      for (Index line = 0; line < lines; ++line) first[i * stride + line] = out[line * apart + i];
    }
  });
}

void Fft::forward(Input signal, Threads threads) {
  const Index line_bins = spectrum_shape_.back();
  const Index line_doubles = shape_.back() * (real_ ? 1 : 2);
  fftw_plan_s* plan = axes_.back().forward.get();
  share(bins_ / line_bins, threads, [&](Index line, Complex* in) {
    auto* source = const_cast<double*>(&signal[line * line_doubles]);  // these plans keep their input
    Complex* target = &spectrum_[line * line_bins];
    Complex* out = is_aligned(doubles(target)) ? target : in + pitch(shape_.back());
    if (!is_aligned(source)) source = std::copy_n(source, line_doubles, doubles(in)) - line_doubles;
    real_ ? fftw_execute_dft_r2c(plan, source, raw(out))
          : fftw_execute_dft(plan, reinterpret_cast<fftw_complex*>(source), raw(out));
    if (out != target) std::copy_n(out, line_bins, target);
  });
  for (std::size_t axis = shape_.size() - 1; axis-- > 0;) transform_axis(axis, axes_[axis].forward.get(), threads);
}

void Fft::backward(Output signal, Threads threads) {
  for (std::size_t axis = 0; axis + 1 < shape_.size(); ++axis) {
    transform_axis(axis, axes_[axis].backward.get(), threads);
  }
  const Index line_bins = spectrum_shape_.back();
  const Index line_doubles = shape_.back() * (real_ ? 1 : 2);
  fftw_plan_s* plan = axes_.back().backward.get();
  share(bins_ / line_bins, threads, [&](Index line, Complex* in) {
    Complex* out = in + pitch(shape_.back());
    Complex* source = &spectrum_[line * line_bins];
    if (!is_aligned(doubles(source))) source = std::copy_n(source, line_bins, in) - line_bins;
    real_ ? fftw_execute_dft_c2r(plan, raw(source), doubles(out)) : fftw_execute_dft(plan, raw(source), raw(out));
    std::copy_n(doubles(out), line_doubles, &signal[line * line_doubles]);
  });
}

}  // namespace operators
