/// The discrete Fourier transform in any number of dimensions, through FFTW.
#pragma once

#include <unmix/plugin.hpp>

#include <complex>
#include <functional>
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

  /// The same for a signal that is made or used line by line, along the last axis. read(line, room) returns the line,
  /// which it may have put in that room.
  using Reader = std::function<const double*(Index line, double* room)>;
  using Writer = std::function<void(Index line, const double* values)>;
  void forward(const Reader& read, Threads threads);
  /// Overwrites the spectrum.
  void backward(const Writer& write, Threads threads);
  /// Says that the signal is zero, or is not wanted, at these places on an axis before the last. Its lines there are
  /// then neither read nor written, nor transformed.
  void leave_out(std::size_t axis, Index begin, Index end) { axes_[axis].gap = {begin, end}; }

  /// The last pass of a transform holds one piece of the spectrum at a time in cache. Whatever is done to it there
  /// spares two passes over memory, and leaves spectrum() undefined.
  struct Place {
    Index piece;
    Index offset;
  };
  Index pieces() const { return ((is_line() ? bins_ : stride(0)) + piece_width() - 1) / piece_width(); }
  Place place_of(Index bin) const;
  /// Several threads call it at once, each with another piece.
  using Visitor = std::function<void(Index piece, Complex* values)>;
  void forward(Input signal, const Visitor& use, Threads threads);
  /// These two show each piece as zeros.
  void backward(const Visitor& make, Output signal, Threads threads);
  void for_blank_pieces(const Visitor& visit, Threads threads);

  /// signal → backward(change(forward(signal))), where change(bin, value) gives each bin's new value.
  template <class Change>
  void filter(Input in, Output out, Threads threads, const Change& change) {
    forward(in, threads);
    threads.split(bins_, threads.parts(4 * static_cast<double>(bins_)), [&](Index, Index begin, Index end) {
      for (Index bin = begin; bin < end; ++bin) spectrum_[bin] = change(bin, spectrum_[bin]);
    });
    backward(lines_of(out), threads);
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
    std::pair<Index, Index> gap{};
  };

  /// Lines that are gathered together, so that whole cache lines are used.
  static constexpr Index bundle = 16;
  /// Bins in a piece of a line's spectrum, which has no pass to share.
  static constexpr Index run = 4096;
  /// The distance between lines in scratch: it keeps them aligned, and off the same cache sets.
  static Index pitch(Index length) { return (length + 3) / 4 * 4 + 4; }
  static Index scratch_size(const Shape& shape);
  static Buffer allocate(Index count);

  bool is_line() const { return shape_.size() == 1; }
  Index piece_width() const { return is_line() ? run : bundle; }
  Index stride(std::size_t axis) const;
  Reader lines_of(Input signal) const;
  Writer lines_of(Output signal) const;
  template <class Body>
  void share(Index count, Threads threads, const Body& body);
  std::vector<Index> used_slices(std::size_t axis) const;
  /// Goes forwards if `goes_in`, then visits, and then goes backwards if `goes_out`. With no visitor it goes one way.
  void transform_axis(std::size_t axis, bool goes_in, const Visitor& visit, bool goes_out, Threads threads);
  void first_pass(bool goes_in, const Visitor& visit, bool goes_out, Threads threads);
  void forward_but_first(const Reader& read, Threads threads);
  void backward_but_first(const Writer& write, Threads threads);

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
