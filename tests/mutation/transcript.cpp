#include "transcript.hpp"

#include "core/instance.hpp"

namespace mutation {
namespace {

using namespace unmix;
using Values = std::vector<double>;

/// Rules and products must be better than single precision. Any other answer has changed if its sixth digit has.
constexpr double fine = 1e-8;
constexpr double coarse = 1e-6;
/// The least value that a plugin must serve.
constexpr double negligible = 1e-12;

/// Irregular, and the same every time.
Values wave(Index count, double scale, double phase = 1) {
  Values values(count);
  for (Index i = 0; i < count; ++i) values[i] = scale * std::sin(phase + 0.7 * static_cast<double>(i * i + i));
  return values;
}

double largest(const Values& values) {
  double most = 0;
  for (const double value : values) most = std::max(most, std::abs(value));
  return most;
}

class Recorder {
 public:
  std::vector<Answer> answers;

  void record(const Penalty& penalty, Index count) {
    const detail::Instance& instance = penalty.instance();
    add("properties", instance.plugin().as_penalty->properties(instance.self()));
    if (const auto* table = instance.capability<unmix_quadratic>(UNMIX_QUADRATIC))
      add("quadratic", table->coefficient(instance.self()));
    if (count > 100) {
      for (const double weight : {0.3, 30.0}) record_at(penalty, wave(count, 2), weight);
      Values spike = wave(count, 1e-5);
      spike.back() = 3;
      return record_at(penalty, spike, 1);
    }
    for (const double weight : {1e-11, 1e-8, 1e-3, 0.3, 1.0, 4.0, 6.003, 50.0, 1e5, 1e11}) {
      if (const auto* table = instance.capability<unmix_jump>(UNMIX_JUMP))
        add("least_nonzero", table->least_nonzero(instance.self(), weight), Answer::Sense::lower_bound);
      for (const double size : {0.0, 1e-11, 1e-8, 1e-4, 0.1, 0.6, 5.0, 300.0, 1e8, 1e11})
        record_at(penalty, wave(count, size), weight);
      // Where textbook rules cut and bend, and just beside.
      for (const double cut : {weight / 2, std::sqrt(weight), 0.94494 * std::cbrt(weight * weight), 1 + weight / 2, 0.5,
                               1.0, 2.0, 3.0, 3.7}) {
        for (const double beside : {0.9995, 1.0005, -0.9995, -1.0005}) {
          Values x(count);
          x[0] = cut * beside;
          record_at(penalty, x, weight);
        }
      }
    }
  }

  void record(const Operator& T) {
    const detail::Instance& instance = T.instance();
    const Index rows = T.range_size();
    const Index cols = T.domain_size();
    add("layout", instance.layout().flags);
    if (const auto* table = instance.capability<unmix_norm>(UNMIX_NORM)) {
      NormBounds bounds;
      instance.call(table->bounds, &bounds.lower, &bounds.upper);
      add("norm", bounds.lower, Answer::Sense::lower_bound);
      add("norm", bounds.upper, Answer::Sense::upper_bound);
    }
    if (const auto* table = instance.capability<unmix_columns>(UNMIX_COLUMNS)) {
      const std::array<Index, 3> indices{cols - 1, 0, cols / 2};
      output("columns", 3 * rows, 0, [&](double* out) { instance.call(table->read, indices.data(), Index{3}, out); });
    }
    for (const double scale : {1e-11, 1.0, 1.0005, 1e11}) {
      const Values x = padded(wave(cols, scale));
      const Values y = padded(wave(rows, scale, 2));
      const auto product = [&](const char* name, Index size, auto function, auto... arguments) {
        output(name, size, 0, [&](double* out) { instance.call(function, arguments..., out); });
      };
      product("apply", rows, instance.plugin().as_operator->apply, x.data());
      product("adjoint", cols, instance.plugin().as_operator->adjoint, y.data());
      if (const auto* table = instance.capability<unmix_squares>(UNMIX_SQUARES))
        product("column_squares", T.layout().cols, table->sums, Values(y.size(), scale / 3).data());
      if (const auto* table = instance.capability<unmix_fused>(UNMIX_FUSED))
        output("fused", cols + rows, 0, [&](double* out) { instance.call(table->product, y.data(), out, out + cols); });
      if (const auto* table = instance.capability<unmix_shifted>(UNMIX_SHIFTED)) {
        product("shifted_solve", rows, table->solve, scale / 3, y.data());
        output("shifted_filter", cols, scale,
               [&](double* out) { instance.call(table->filter, scale / 3, x.data(), out); });
      }
    }
  }

  void record(const Loss& loss, Index count) {
    const detail::Instance& instance = loss.instance();
    add("properties", instance.plugin().as_loss->properties(instance.self()));
    const auto y = static_cast<double>(loss.classes() ? count % 2 : count % 10);
    for (const double size : {1e-8, 1e-3, 0.2, 0.8, 1.3, 2.0, 2.6, 9.0, 25.0, 1e4, 1e9})
      for (const double beside : {0.9995, 1.0005, -0.9995, -1.0005})
        for (const double centre : {0.0, y}) record_at(loss, y, centre + size * beside);
  }

 private:
  /// What a mutant finds past the end of an array, and what an output holds before it is written.
  static constexpr double litter = 12345.678;
  static Values padded(Values values) {
    values.resize(values.size() + 2, litter);
    return values;
  }

  void add(const char* function, double value, Answer::Sense sense = Answer::Sense::exact) {
    answers.push_back({function, value, coarse * std::abs(value) + negligible, sense});
  }

  template <class Call>
  Values output(const char* function, Index size, double input_scale, const Call& call) {
    Values out(size + 2, litter);
    call(out.data());
    add(function, out[size]);
    out.resize(size);
    const double allowed = fine * std::max(input_scale, largest(out));
    for (const double value : out) answers.push_back({function, value, allowed});
    return out;
  }

  void record_at(const Loss& loss, double y, double at) {
    const detail::Instance& instance = loss.instance();
    std::array<double, 2> found{};
    if (const auto* table = instance.capability<unmix_loss_conjugate>(UNMIX_LOSS_CONJUGATE)) {
      instance.call(table->value, Index{1}, &y, &at, found.data());
      add("conjugate", found[0]);
    }
    if (const auto* table = instance.capability<unmix_mean>(UNMIX_MEAN)) {
      instance.call(table->at, Index{1}, &at, found.data());
      add("mean", found[0]);
    }
    instance.call(instance.plugin().as_loss->value, Index{1}, &y, &at, found.data());
    add("value", found[0]);
    const auto* table = instance.capability<unmix_loss_derivatives>(UNMIX_LOSS_DERIVATIVES);
    if (table == nullptr || !std::isfinite(found[0])) return;
    instance.call(table->at, Index{1}, &y, &at, found.data());
    for (const double derivative : found) add("derivatives", derivative);
  }

  void record_at(const Penalty& penalty, const Values& values, double weight) {
    const detail::Instance& instance = penalty.instance();
    const Index count = std::ssize(values);
    const Values x = padded(values);
    const unmix_entries given{x.data(), count, count, 0, nullptr};
    const auto number = [&](const char* name, auto function) {
      double found = 0;
      instance.call(function, &given, &found);
      add(name, found);
    };
    output("threshold", count, std::max({largest(values), negligible / fine, 1e-6 * weight}),
           [&](double* out) { instance.call(instance.plugin().as_penalty->threshold, &given, weight, out); });
    number("value", instance.plugin().as_penalty->value);
    if (const auto* table = instance.capability<unmix_conjugate>(UNMIX_CONJUGATE)) {
      number("conjugate", table->value);
      number("conjugate_factor", table->factor);
      Values z(count + 2);  // differences, whose sum is exactly zero
      for (Index i = 0; i + 1 < count; i += 2) z[i + 1] = -(z[i] = x[i]);
      const unmix_entries balanced{z.data(), count, count, 0, nullptr};
      for (const auto function : {table->value, table->factor}) {
        double found = 0;
        instance.call(function, &balanced, &found);
        add("conjugate", found);
      }
    }
    if (const auto* table = instance.capability<unmix_derivatives>(UNMIX_DERIVATIVES);
        table != nullptr && penalty.value(values) < infinity) {
      std::vector<Slopes> slopes(count);
      instance.call(table->at, &given, slopes.data());
      for (const Slopes& each : slopes) {
        for (const double value : {each.left, each.right, each.second}) add("derivatives", value);
      }
    }
    if (const auto* table = instance.capability<unmix_ties>(UNMIX_TIES); table != nullptr && largest(values) > 0) {
      Values near = x;
      near[count - 1] = largest(values) * (1 - 1e-10);
      const unmix_entries nearly_tied{near.data(), count, count, 0, nullptr};
      std::vector<std::uint8_t> tied(count);
      instance.call(table->mark, &nearly_tied, 1e-9, tied.data());
      for (const std::uint8_t mark : tied) add("ties", mark);
    }
  }
};

}  // namespace

std::vector<Answer> transcript(const Registry& registry, const unmix_plugin& plugin) {
  Recorder recorder;
  for (const Index count : {2, 7, 5001}) try {
      Arguments arguments;
      for (const unmix_parameter* parameter : std::span(plugin.parameters, plugin.parameter_count)) {
        const Index length = plugin.as_penalty != nullptr ? count : 3;
        Values positive = wave(length, 0.5);
        for (double& value : positive) value += 1;
        if (parameter->type == UNMIX_ARRAY) arguments[parameter->name] = Array(positive, {length});
        if (parameter->type == UNMIX_SHAPE) arguments[parameter->name] = Shape{count};
        if (parameter->type == UNMIX_INTEGER && plugin.as_operator != nullptr) arguments[parameter->name] = count;
        if (parameter->type == UNMIX_REAL && count == 7) arguments[parameter->name] = 0.83 * parameter->default_value;
      }
      if (plugin.as_penalty != nullptr) {
        recorder.record(registry.make_penalty(plugin.name, arguments), count);
      } else if (plugin.as_loss != nullptr) {
        recorder.record(registry.make_loss(plugin.name, arguments), count);
      } else {
        recorder.record(registry.make_operator(plugin.name, arguments));
      }
    } catch (const InputError&) {
      recorder.answers.push_back({"a refusal", static_cast<double>(count), 0});
    }
  return std::move(recorder.answers);
}

const char* first_change(const std::vector<Answer>& original, const std::vector<Answer>& mutant) {
  for (std::size_t k = 0; k < original.size(); ++k) {
    const Answer& was = original[k];
    if (k == mutant.size()) return was.function;
    const double now = mutant[k].value;
    if (now == was.value || (std::isfinite(was.value) && std::abs(now - was.value) <= was.allowed)) continue;
    if (was.sense == Answer::Sense::lower_bound && now < was.value) continue;
    if (was.sense == Answer::Sense::upper_bound && now > was.value) continue;
    return was.function;
  }
  return nullptr;
}

}  // namespace mutation
