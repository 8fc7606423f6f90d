/// From a spectrum's x axis, which may fall, be uneven or have gaps, to a mesh and back.
#pragma once

#include <unmix/array.hpp>

#include "mesh.hpp"

namespace unmix::peak_finding {

class Axis {
 public:
  /// With no x it is the samples' indices. Where the spacing drifts, the widths of peaks tend to drift with it, so the
  /// mesh follows the spacing unless it `keeps_widths` in x.
  Axis(const Array& x, Index size, bool keeps_widths);

  const Eigen::ArrayXd& coordinates() const { return coordinates_; }
  /// The sample of the data that is at each place in the mesh.
  const std::vector<Index>& order() const { return order_; }
  /// The typical x in one unit of the mesh.
  double spacing() const { return spacing_; }
  /// The same over a stretch.
  double spacing(double place, double width) const {
    return (x_at(place + width / 2) - x_at(place - width / 2)) / width;
  }
  double x_at(double place) const;
  /// Between two samples that are neighbours in the data too, and otherwise the nearer.
  double sample_at(double place) const;

 private:
  /// A sample, and how far a place is on the way to the next.
  std::pair<Index, double> locate(double place) const;

  std::vector<Index> order_;
  Eigen::ArrayXd x_;
  Eigen::ArrayXd coordinates_;
  double spacing_ = 1;
};

}  // namespace unmix::peak_finding
