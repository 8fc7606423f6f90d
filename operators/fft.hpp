/// The discrete Fourier transform in any number of dimensions, through FFTW.
#pragma once

#include <unmix/plugin.hpp>

#include <complex>
#include <memory>
#include <vector>

#include "fftw_memory.hpp"

struct fftw_plan_s;

namespace operators {

using Complex = std::complex<double>;
using unmix::Index;
using unmix::Input;
using unmix::Output;
using unmix::Shape;
using unmix::Threads;

/// a·b, without the standard's slow recovery of infinities.
inline Complex times(Complex a, Complex b) {
  return {a.real() * b.real() - a.imag() * b.imag(), a.real() * b.imag() + a.imag() * b.real()};
}

/// Unnormalised, with NumPy's sign and order. It owns the spectrum, which for a real signal has n/2 + 1 bins on the
/// last axis.
///
/// It runs FFTW's one-dimensional plans on lines, gathered in scratch where they must be. That uses the host's threads,
/// and needs no measured plan, which would take seconds to make and give other rounding on each run.
class Fft {
 public:
  Fft() = default;
  Fft(const Shape& shape, bool real);
  /// On one thread.
  static double bytes_needed(const Shape& shape, bool real);

  std::span<Complex> spectrum() { return {spectrum_.get(), static_cast<std::size_t>(bins_)}; }
  const Shape& spectrum_shape() const { return spectrum_shape_; }
  /// Of one transform, in the units of Layout::work.
  double work() const;

  void forward(Input signal, Threads threads);
  /// Overwrites the spectrum.
  void backward(Output signal, Threads threads);
  /// signal → backward(change(forward(signal))), where change(bin, value) gives each bin's new value.
  template <class Change>
  void filter(Input in, Output out, Threads threads, const Change& change) {
    forward(in, threads);
    threads.split(bins_, threads.parts(4 * static_cast<double>(bins_)), [&](Index, Index begin, Index end) {
      for (Index bin = begin; bin < end; ++bin) spectrum_[bin] = change(bin, spectrum_[bin]);
    });
    backward(out, threads);
  }

 private:
  struct Release {
    void operator()(Complex* buffer) const;
    void operator()(fftw_plan_s* plan) const;
  };
  using Buffer = std::unique_ptr<Complex[], Release>;
  using Plan = std::unique_ptr<fftw_plan_s, Release>;
  struct Axis {
    Plan forward;
    Plan backward;
  };

  static Buffer allocate(Index count);
  template <class Body>
  void share(Index count, Threads threads, const Body& body);
  void transform_axis(std::size_t axis, fftw_plan_s* plan, Threads threads);

  Shape shape_;
  Shape spectrum_shape_;
  bool real_ = false;
  Index bins_ = 0;
  Index scratch_size_ = 0;
  FftwMemory fftw_memory_;
  Buffer spectrum_;
  std::vector<Buffer> scratch_;  // one for each thread
  std::vector<Axis> axes_;
};

}  // namespace operators
