#include "fft.hpp"

#include <fftw3.h>
#include <sys/mman.h>

#include <climits>
#include <mutex>

namespace operators {
namespace {

constexpr std::size_t huge_page = 1 << 21;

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

Index Fft::scratch_size(const Shape& shape) {
  Index size = 2 * pitch(shape.back());
  for (std::size_t axis = 0; axis + 1 < shape.size(); ++axis) size = std::max(size, (bundle + 1) * pitch(shape[axis]));
  return size;
}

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

/// Among all the places on the axes before this one, those that lie in no gap.
std::vector<Index> Fft::used_slices(std::size_t axis) const {
  if (axis == 0) return {0};
  std::vector<Index> used;
  const auto [begin, end] = axes_[axis - 1].gap;
  for (const Index outer : used_slices(axis - 1)) {
    for (Index i = 0; i < shape_[axis - 1]; ++i) {
      if (i < begin || i >= end) used.push_back(outer * shape_[axis - 1] + i);
    }
  }
  return used;
}

Index Fft::stride(std::size_t axis) const {
  Index bins = 1;
  for (std::size_t later = axis + 1; later < shape_.size(); ++later) bins *= spectrum_shape_[later];
  return bins;
}

Fft::Place Fft::place_of(Index bin) const {
  if (is_line()) return {bin / run, bin % run};
  const auto [i, line] = std::div(bin, stride(0));
  return {line / bundle, line % bundle * pitch(shape_[0]) + i};
}

/// Where the axis has a gap, the signal's side holds nothing there.
void Fft::transform_axis(std::size_t axis, bool goes_in, const Visitor& visit, bool goes_out, Threads threads) {
  const Index length = shape_[axis];
  const Index across = stride(axis);
  const Index bundles = (across + bundle - 1) / bundle;
  const Index apart = pitch(length);
  const std::vector<Index> slices = used_slices(axis);
  const std::pair<Index, Index> no_gap{};
  share(std::ssize(slices) * bundles, threads, [&](Index index, Complex* bins) {
    const Index offset = index % bundles * bundle;
    const Index lines = std::min(bundle, across - offset);
    Complex* first = &spectrum_[slices[index / bundles] * length * across + offset];
    Complex* samples = bins + apart;  // each line's transform takes the place of its neighbour
    const auto for_places = [&](std::pair<Index, Index> gap, const auto& body) {
      for (const auto& [begin, end] : {std::pair(Index{0}, gap.first), std::pair(gap.second, length)}) {
        for (Index i = begin; i < end; ++i) {
          fetch_bundle(first + std::min(i + 8, length - 1) * across, lines);
          for (Index line = 0; line < lines; ++line) body(first[i * across + line], line * apart + i);
        }
      }
    };
    const std::pair<Index, Index> gap = axes_[axis].gap;
    if (goes_in) {
      for_places(gap, [=](const Complex& held, Index place) { samples[place] = held; });
      for (Index line = 0; line < lines; ++line) {
        std::fill(samples + line * apart + gap.first, samples + line * apart + gap.second, 0);
        fftw_execute_dft(axes_[axis].forward.get(), raw(samples + line * apart), raw(bins + line * apart));
      }
    } else if (visit) {
      std::fill_n(bins, lines * apart, 0);
    } else {
      for_places(no_gap, [=](const Complex& held, Index place) { bins[place] = held; });
    }
    if (visit) visit(index, bins);
    if (goes_out) {
      for (Index line = lines; line-- > 0;)
        fftw_execute_dft(axes_[axis].backward.get(), raw(bins + line * apart), raw(samples + line * apart));
      for_places(gap, [=](Complex& held, Index place) { held = samples[place]; });
    } else if (!visit) {
      for_places(no_gap, [=](Complex& held, Index place) { held = bins[place]; });
    }
  });
}

void Fft::first_pass(bool goes_in, const Visitor& visit, bool goes_out, Threads threads) {
  if (!is_line()) return transform_axis(0, goes_in, visit, goes_out, threads);
  if (!visit) return;
  threads.split(pieces(), threads.parts(4 * static_cast<double>(bins_)), [&](Index, Index begin, Index end) {
    for (Index piece = begin; piece < end; ++piece) {
      if (!goes_in) std::fill_n(&spectrum_[piece * run], std::min(run, bins_ - piece * run), 0);
      visit(piece, &spectrum_[piece * run]);
    }
  });
}

Fft::Reader Fft::lines_of(Input signal) const {
  return
      [signal, size = shape_.back() * (real_ ? 1 : 2)](Index line, double* /*room*/) { return &signal[line * size]; };
}

Fft::Writer Fft::lines_of(Output signal) const {
  return [signal, size = shape_.back() * (real_ ? 1 : 2)](Index line, const double* values) {
    std::copy_n(values, size, &signal[line * size]);
  };
}

void Fft::forward(Input signal, Threads threads) { forward(lines_of(signal), threads); }

void Fft::forward(const Reader& read, Threads threads) {
  forward_but_first(read, threads);
  first_pass(true, nullptr, false, threads);
}

void Fft::forward(Input signal, const Visitor& use, Threads threads) {
  forward_but_first(lines_of(signal), threads);
  first_pass(true, use, false, threads);
}

void Fft::backward(const Writer& write, Threads threads) {
  first_pass(false, nullptr, true, threads);
  backward_but_first(write, threads);
}

void Fft::backward(const Visitor& make, Output signal, Threads threads) {
  first_pass(false, make, true, threads);
  backward_but_first(lines_of(signal), threads);
}

void Fft::for_blank_pieces(const Visitor& visit, Threads threads) { first_pass(false, visit, false, threads); }

void Fft::forward_but_first(const Reader& read, Threads threads) {
  const Index line_bins = spectrum_shape_.back();
  const Index line_doubles = shape_.back() * (real_ ? 1 : 2);
  fftw_plan_s* plan = axes_.back().forward.get();
  const std::vector<Index> lines = used_slices(shape_.size() - 1);
  share(std::ssize(lines), threads, [&](Index k, Complex* in) {
    const Index line = lines[k];
    auto* source = const_cast<double*>(read(line, doubles(in)));  // these plans keep their input
    Complex* target = &spectrum_[line * line_bins];
    Complex* out = is_aligned(doubles(target)) ? target : in + pitch(shape_.back());
    if (!is_aligned(source)) source = std::copy_n(source, line_doubles, doubles(in)) - line_doubles;
    real_ ? fftw_execute_dft_r2c(plan, source, raw(out))
          : fftw_execute_dft(plan, reinterpret_cast<fftw_complex*>(source), raw(out));
    if (out != target) std::copy_n(out, line_bins, target);
  });
  for (std::size_t axis = shape_.size() - 1; axis-- > 1;) transform_axis(axis, true, nullptr, false, threads);
}

void Fft::backward_but_first(const Writer& write, Threads threads) {
  for (std::size_t axis = 1; axis + 1 < shape_.size(); ++axis) transform_axis(axis, false, nullptr, true, threads);
  const Index line_bins = spectrum_shape_.back();
  fftw_plan_s* plan = axes_.back().backward.get();
  const std::vector<Index> lines = used_slices(shape_.size() - 1);
  share(std::ssize(lines), threads, [&](Index k, Complex* in) {
    const Index line = lines[k];
    Complex* out = in + pitch(shape_.back());
    Complex* source = &spectrum_[line * line_bins];
    if (!is_aligned(doubles(source))) source = std::copy_n(source, line_bins, in) - line_bins;
    real_ ? fftw_execute_dft_c2r(plan, raw(source), doubles(out)) : fftw_execute_dft(plan, raw(source), raw(out));
    write(line, doubles(out));
  });
}

}  // namespace operators
