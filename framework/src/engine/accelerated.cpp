#include "engine/accelerated.hpp"

#include "engine/continuation.hpp"

namespace unmix::internal {
namespace {

constexpr int inner_steps = 10;

}  // namespace

Accelerated::Accelerated(const Problem& problem, double tol, bool continuation)
    : problem_(problem), tol_(tol), continuation_(continuation) {
  const std::optional<double> compliance = problem.compliance();
  if (!problem.v_term) {
    form_ = Form::alone;
  } else if (!compliance) {
    form_ = Form::pair;
  } else {
    form_ = problem.T().has_shifted() ? Form::eliminated : Form::joint;
    b_ = 1 / *compliance;
  }
}

double Accelerated::step_work(const Forward& T) {
  return inner_steps * (2 * T.work() + 40 * static_cast<double>(T.cols()));
}

double Accelerated::safe_step() const {
  const double step = problem_.T().step();
  return form_ == Form::pair ? step / 2 : form_ == Form::eliminated ? step + 1 / b_ : step;
}

/// In the joint form v takes up what u does not, which lengthens the step of u.
double Accelerated::u_step() const { return form_ == Form::joint ? step_ + 1 / b_ : step_; }

void Accelerated::find_force(State& state) {
  const Forward& T = problem_.T();
  if (form_ == Form::eliminated) {
    T.shifted_filter(b_, state.u, state.z);
    for_chunks(T.cols(), [&](Index first, Index count) {
      state.z.segment(first, count) = b_ * (free_v_.segment(first, count) - state.z.segment(first, count));
    });
    return;
  }
  if (form_ != Form::alone) assign(state.z, state.u + state.v);
  T.apply(form_ == Form::alone ? state.u : state.z, residual_);
  assign(residual_, problem_.y - residual_);
  T.adjoint(residual_, state.z);
}

void Accelerated::start(const Point& point) {
  const Forward& T = problem_.T();
  assign(current_.u, point.u);
  assign(current_.z, point.z);
  if (form_ == Form::joint || form_ == Form::pair) assign(current_.v, point.v);
  if (form_ == Form::eliminated) {
    T.shifted_solve(b_, problem_.y, residual_);
    T.adjoint(residual_, free_v_);
    find_force(current_);
  }
  for (const auto part : {&State::u, &State::v, &State::z}) assign(previous_.*part, current_.*part);
  make_room(next_.z, T.cols());
  step_ = safe_step();
  t_ = 1;
  level_ = 1;
  if (continuation_ && point.u.isZero(0)) {
    level_ = std::max(level_fall() * quiet_level(problem_.u_term, current_.z, step_, u_step()), 1.0);
  }
  short_move_ = tol_ / 2;
  started_ = true;
}

/// Where the vectors are small, the momentum and the step are worth more than the memory.
void Accelerated::rest() {
  if (problem_.T().cols() < 100000) return;
  previous_ = current_ = next_ = {};
  free_v_.resize(0);
  started_ = false;
}

/// The force is affine in the point, so it is extrapolated too, and a step takes one product each way.
void Accelerated::propose(double momentum) {
  Vector& target = next_.z;  // which is free until the force is found
  const auto aim = [&](Vector State::*part, Vector State::*other_part = nullptr) {
    for_chunks(target.size(), [&](Index first, Index count) {
      const auto ahead = [&](Vector State::*member) {
        return (1 + momentum) * (current_.*member).segment(first, count) -
               momentum * (previous_.*member).segment(first, count);
      };
      target.segment(first, count) = ahead(part) + step_ * ahead(&State::z);
      if (other_part != nullptr) target.segment(first, count) += ahead(other_part);
    });
  };
  aim(&State::u, form_ == Form::joint ? &State::v : nullptr);
  problem_.u_term.threshold(target, u_step() * level_, next_.u);
  if (form_ == Form::joint) assign(next_.v, (target - next_.u) / (1 + step_ * b_));
  if (form_ == Form::pair && problem_.v_term) {
    aim(&State::v);
    problem_.v_term->threshold(target, step_, next_.v);
  }
  find_force(next_);
}

Accelerated::Move Accelerated::measure(double momentum) const {
  using Sums = Eigen::Array<double, 5, 1>;
  const bool has_v = current_.v.size() > 0;
  const bool pair = form_ == Form::pair;
  const Sums sums = sum_chunks(next_.z.size(), [&](Index first, Index count) {
    return with_wide_vectors([&] {
      const double *u0 = previous_.u.data(), *u1 = current_.u.data(), *u2 = next_.u.data();
      const double *z0 = previous_.z.data(), *z1 = current_.z.data(), *z2 = next_.z.data();
      const double *v0 = previous_.v.data(), *v1 = current_.v.data(), *v2 = next_.v.data();
      double length = 0, curvature = 0, turn = 0, rise = 0, size = 0;
#pragma omp simd reduction(+ : length, curvature, turn, rise, size)
      for (Index i = first; i < first + count; ++i) {
        const double u_change = u2[i] - u1[i];
        const double v_change = has_v ? v2[i] - v1[i] : 0;
        const double u_move = u_change - momentum * (u1[i] - u0[i]);
        const double v_move = has_v ? v_change - momentum * (v1[i] - v0[i]) : 0;
        const double move = u_move + v_move;
        length += pair ? u_move * u_move + v_move * v_move : move * move;
        curvature += move * (z1[i] - z2[i] + momentum * (z1[i] - z0[i]));
        turn -= pair ? u_move * u_change + v_move * v_change : move * (u_change + v_change);
        rise -= (z1[i] + z2[i]) * (u_change + v_change);
        size += u2[i] * u2[i] + (has_v ? v2[i] * v2[i] : 0);
      }
      return Sums(length, curvature, turn, rise, size);
    });
  });
  return {sums[0], sums[1], sums[2], sums[3], sums[4]};
}

/// Momentum keeps no promise of descent where J is not convex, so there J itself is watched.
bool Accelerated::rose(const Move& move) {
  if (problem_.convex()) return false;
  next_.u_value = problem_.u_term.value(next_.u);
  next_.v_value = next_.v.size() > 0 && problem_.v_term ? problem_.v_term->value(next_.v) : 0;
  const double rise = move.data_rise + level_ * (next_.u_value - current_.u_value) + next_.v_value - current_.v_value;
  return rise > 1e-13 * (level_ * std::abs(next_.u_value) + std::abs(next_.v_value));
}

bool Accelerated::iterate() {
  const double next_t = (1 + std::sqrt(1 + 4 * t_ * t_)) / 2;
  const double momentum = (t_ - 1) / next_t;
  propose(momentum);
  const Move move = measure(momentum);
  const bool above_noise = move.length > 1e-26 * move.size;
  const double strain = above_noise ? step_ * move.curvature / move.length : 1;
  if (strain > 1 && step_ > safe_step()) {
    step_ = std::max(safe_step(), 0.7 * step_ / strain);
    return false;
  }
  if (strain > 1.001 && move.length > 1e-12 * move.size && form_ != Form::eliminated) {
    problem_.T().raise_norm(std::sqrt(move.curvature / move.length / (form_ == Form::pair ? 2 : 1)));
    step_ = safe_step();
  }
  if (rose(move) && momentum > 0) {
    t_ = 1;
    return false;
  }
  // Momentum only overshoots where every move is stiff.
  stiff_moves_ = strain > 0.45 ? stiff_moves_ + 1 : 0;
  t_ = move.turn > 0 || stiff_moves_ >= 2 ? 1 : next_t;
  if (!above_noise) step_ = safe_step();
  const double growth = strain < 0.5        ? std::clamp(0.6 / strain, 1.2, 2.0)
                        : stiff_moves_ >= 2 ? std::max(0.85 / strain, 1.0)
                                            : 1;
  step_ = std::min(growth * step_, 64 * safe_step());
  std::swap(previous_, current_);
  std::swap(current_, next_);
  if (level_ > 1 && (++steps_at_level_ >= 20 || move.length <= 4e-3 * move.size)) {
    level_ = std::max(level_ * level_fall(), 1.0);
    steps_at_level_ = 0;
    return false;
  }
  // A short move means a small error only if it is a stiff one.
  if (level_ > 1 || strain < 0.3 || move.length > square(short_move_) * move.size) return false;
  short_move_ /= 30;
  return true;
}

void Accelerated::step(Point& point) {
  if (!started_) start(point);
  if (!problem_.convex()) {
    current_.u_value = problem_.u_term.value(current_.u);
    current_.v_value = current_.v.size() > 0 && problem_.v_term ? problem_.v_term->value(current_.v) : 0;
  }
  for (int k = 0; k < inner_steps; ++k) {
    if (iterate()) break;
  }
  assign(point.u, current_.u);
  if (form_ == Form::eliminated) assign(point.v, current_.z / b_);
  if (current_.v.size() > 0) assign(point.v, current_.v);
}

}  // namespace unmix::internal
