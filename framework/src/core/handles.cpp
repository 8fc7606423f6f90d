#include <fmt/format.h>
#include <fmt/ranges.h>
#include <unmix/handles.hpp>

#include "core/instance.hpp"

namespace unmix {
namespace {

struct Callables {
  Layout sizes;
  Operator::Product forward;
  Operator::Product backward;

  Layout layout() const { return sizes; }
  void apply(Input x, Output y) const { forward(x, y); }
  void adjoint(Input y, Output x) const { backward(y, x); }
};

Callables require_both(Callables callables) {
  if (!callables.forward || !callables.backward) throw InputError("an operator needs both apply and adjoint");
  return callables;
}

Shape checked_shape(const std::string& name, const char* side, Index entries, int rank, const Index* extents) {
  if (entries < 1 || entries > Index{1} << 56) {
    throw InputError(fmt::format("{} has {} {}, but must have from 1 to 2^56", name, entries, side));
  }
  Shape shape = rank > 0 ? Shape(extents, extents + rank) : Shape{entries};
  if (entry_count(shape) != entries) {
    throw InputError(
        fmt::format("{} has {} {}, but gives them the shape {}", name, entries, side, fmt::join(shape, "x")));
  }
  return shape;
}

void require_size(const char* what, std::size_t size, Index wanted) {
  if (static_cast<Index>(size) == wanted) return;
  throw InputError(fmt::format("{} has {} doubles, but must have {}", what, size, wanted));
}

void require_kind(const detail::Instance& instance, std::string_view wanted) {
  const auto with_article = [](std::string_view kind) {
    return fmt::format("{} {}", kind == "operator" ? "an" : "a", kind);
  };
  if (const std::string_view kind = detail::kind_of(instance.plugin()); kind != wanted)
    throw InputError(fmt::format("{} is {}, not {}", instance.plugin().name, with_article(kind), with_article(wanted)));
}

unmix_entries whole(Input x) { return {x.data(), std::ssize(x), std::ssize(x), 0, nullptr}; }

}  // namespace

Operator::Operator(Layout layout, Product apply, Product adjoint)
    : Operator(from(require_both({std::move(layout), std::move(apply), std::move(adjoint)}))) {}

Operator::Operator(std::shared_ptr<detail::Instance> instance) : instance_(std::move(instance)) {
  require_kind(*instance_, "operator");
  const unmix_layout raw = instance_->layout();
  layout_ = std::make_shared<Layout>(
      Layout{raw.rows, raw.cols, (raw.flags & UNMIX_COMPLEX_DOMAIN) != 0, (raw.flags & UNMIX_COMPLEX_RANGE) != 0,
             (raw.flags & UNMIX_THREAD_SAFE) != 0, raw.work,
             checked_shape(name(), "columns", raw.cols, raw.domain_rank, raw.domain_shape),
             checked_shape(name(), "rows", raw.rows, raw.range_rank, raw.range_shape)});
}

std::string Operator::name() const { return instance_->plugin().name; }

void Operator::apply(Input x, Output y) const {
  require_size("the input of apply", x.size(), domain_size());
  require_size("the output of apply", y.size(), range_size());
  instance_->call(instance_->plugin().as_operator->apply, x.data(), y.data());
}

void Operator::adjoint(Input y, Output x) const {
  require_size("the input of adjoint", y.size(), range_size());
  require_size("the output of adjoint", x.size(), domain_size());
  instance_->call(instance_->plugin().as_operator->adjoint, y.data(), x.data());
}

Penalty::Penalty(std::shared_ptr<detail::Instance> instance) : instance_(std::move(instance)) {
  require_kind(*instance_, "penalty");
  properties_ = instance_->plugin().as_penalty->properties(instance_->self());
}

std::string Penalty::name() const { return instance_->plugin().name; }

double Penalty::value(Input x) const {
  const unmix_entries entries = whole(x);
  double result = 0;
  instance_->call(instance_->plugin().as_penalty->value, &entries, &result);
  return result;
}

void Penalty::threshold(Input x, double weight, Output t) const {
  require_size("the output of threshold", t.size(), std::ssize(x));
  if (!(weight >= 0 && weight < infinity)) {
    throw InputError(fmt::format("the weight is {}, but must be finite and at least 0", weight));
  }
  const std::vector<double> copy(x.data() == t.data() ? x.begin() : x.end(), x.end());  // plugins assume no overlap
  const unmix_entries entries = whole(copy.empty() ? x : copy);
  if (weight == 0) {
    std::copy_n(entries.values, entries.count, t.begin());
  } else {
    instance_->call(instance_->plugin().as_penalty->threshold, &entries, weight, t.data());
  }
}

Loss::Loss(std::shared_ptr<detail::Instance> instance) : instance_(std::move(instance)) {
  require_kind(*instance_, "loss");
  properties_ = instance_->plugin().as_loss->properties(instance_->self());
}

std::string Loss::name() const { return instance_->plugin().name; }

void Loss::value(Input y, Input eta, Output deviance) const {
  require_size("eta", eta.size(), std::ssize(y));
  require_size("the output of value", deviance.size(), std::ssize(y));
  instance_->call(instance_->plugin().as_loss->value, std::ssize(y), y.data(), eta.data(), deviance.data());
}

void Loss::mean(Input eta, Output mean) const {
  require_size("the output of mean", mean.size(), std::ssize(eta));
  const std::vector<double> copy(eta.begin(), eta.end());  // plugins assume no overlap
  std::ranges::copy(copy, mean.begin());
  if (const auto* table = instance_->capability<unmix_mean>(UNMIX_MEAN))
    instance_->call(table->at, std::ssize(copy), copy.data(), mean.data());
}

}  // namespace unmix
