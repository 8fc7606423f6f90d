#include "model/complexified.hpp"

#include "core/instance.hpp"

namespace unmix::internal {
namespace {

class Complexified {
 public:
  static constexpr auto name = "T on complex vectors";
  explicit Complexified(Operator real) : real_(std::move(real)) {}

  Layout layout() const {
    Layout layout = real_.layout();
    layout.complex_domain = layout.complex_range = true;
    layout.thread_safe = false;
    layout.work *= 2;
    return layout;
  }

  bool offers(std::string_view id) const {
    return real_.instance().capability<void>(std::string(id).c_str()) != nullptr;
  }

  void apply(Input x, Output y) {
    on_parts(x, y, [&](Input in, Output out) { real_.apply(in, out); });
  }
  void adjoint(Input y, Output x) {
    on_parts(y, x, [&](Input in, Output out) { real_.adjoint(in, out); });
  }
  void shifted_solve(double shift, Input y, Output out) { shifted(&unmix_shifted::solve, shift, y, out); }
  void shifted_filter(double shift, Input x, Output out) { shifted(&unmix_shifted::filter, shift, x, out); }

  NormBounds norm() const {
    NormBounds bounds;
    real_.instance().call(real_.instance().capability<unmix_norm>(UNMIX_NORM)->bounds, &bounds.lower, &bounds.upper);
    return bounds;
  }

  void columns(std::span<const Index> indices, Output out) {
    std::vector<Index> entries(indices.size());
    std::ranges::transform(indices, entries.begin(), [](Index index) { return index / 2; });
    out_.resize(out.size() / 2);
    real_.instance().call(real_.instance().capability<unmix_columns>(UNMIX_COLUMNS)->read, entries.data(),
                          std::ssize(entries), out_.data());
    std::ranges::fill(out, 0.0);
    for (Index i = 0; i < std::ssize(out_); ++i) out[2 * i + indices[i / real_.range_size()] % 2] = out_[i];
  }

 private:
  template <class Product>
  void on_parts(Input in, Output out, const Product& product) {
    in_.resize(in.size() / 2);
    out_.resize(out.size() / 2);
    for (std::size_t part = 0; part < 2; ++part) {
      for (std::size_t i = 0; i < in_.size(); ++i) in_[i] = in[2 * i + part];
      product(in_, out_);
      for (std::size_t i = 0; i < out_.size(); ++i) out[2 * i + part] = out_[i];
    }
  }

  template <class Member>
  void shifted(Member member, double shift, Input whole_in, Output whole_out) {
    const auto function = real_.instance().capability<unmix_shifted>(UNMIX_SHIFTED)->*member;
    on_parts(whole_in, whole_out,
             [&](Input in, Output out) { real_.instance().call(function, shift, in.data(), out.data()); });
  }

  Operator real_;
  std::vector<double> in_;
  std::vector<double> out_;
};

}  // namespace

Operator complexified(const Operator& real) { return Operator::from(Complexified(real)); }

}  // namespace unmix::internal
