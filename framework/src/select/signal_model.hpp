/// What can be read off the data of a picture, or of any signal whose neighbouring entries are alike. It takes only
/// products with the operator, on random signals of that kind and on white ones.
#pragma once

#include "model/formulation.hpp"

namespace unmix::internal {

/// Whether the signal has two axes or more.
bool is_picture(const LinearMap& T);

/// Whether neighbouring entries of Tᵀy are alike more as they are for a picture than for a white signal. A few spikes
/// in any orthonormal basis make a white one.
bool has_smooth_signal(const Context& context, const Measured& data);

/// For each measurement, its mean square over random signals with equal power in each octave.
Vector power_of_smooth_signals(const Context& context, const LinearMap& T);

/// The rows that are measured or missed together. They are single rows, unless the operator takes whole lines of
/// frequencies and leaves out others, as a scanner does.
std::vector<Indices> measured_together(const Context& context, const LinearMap& T, const Indices& rows);

/// The standard deviation of the noise in a double of y, from the median of the finest detail in Tᵀy (after Donoho and
/// Johnstone, 1994). Detail in the signal can only raise it.
double noise_from_detail(const Context& context, const Measured& data);

}  // namespace unmix::internal
