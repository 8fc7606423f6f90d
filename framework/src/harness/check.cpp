/// From a target to the instances in it, and from a child's messages to reports.
#include <unmix/harness.hpp>

#include <ctime>

#include "core/instance.hpp"
#include "harness/check.hpp"
#include "harness/checklist.hpp"
#include "harness/examples.hpp"
#include "host/bundled.hpp"
#include "host/library.hpp"
#include "host/lookup.hpp"

namespace unmix {
namespace internal {
namespace {

using Reports = std::vector<CheckReport>;

void record(CheckReport& report, const CheckResult& result) {
  const auto known = std::ranges::find(report.results, result.name, &CheckResult::name);
  if (known == report.results.end()) return report.results.push_back(result);
  if (known->passed) *known = result;
}

std::string circumstances(const std::string& check, const LastCall& last) {
  if (last.function[0] == 0) return fmt::format("during '{}'", check);
  const std::size_t kept = std::min(last.count, last.first_values.size());
  return fmt::format("during '{}', at or after {}{} with {} entries{}", check, last.function.data(),
                     Shown{Input(last.first_values).first(kept)}, last.count,
                     last.weight > 0 ? fmt::format(" and weight {}", last.weight) : "");
}

Reports run_checks(const Context& context, const std::string& label, const CheckOptions& options,
                   const std::function<void(const Channel&)>& body, std::vector<std::string>* listed = nullptr) {
  if (!(options.time_limit > 0))
    throw InputError(fmt::format("the time limit is {}, but must be above 0", options.time_limit));
  const auto guarded = [&](const Channel& channel) {
    try {
      body(channel);
    } catch (const InputError& error) {
      channel.send({"refused", error.what()});
    } catch (const std::exception& error) {
      channel.send({"fail", "create", error.what()});
    }
  };
  const Isolated child = run_isolated(context, guarded, options.time_limit);
  Reports reports;
  const auto current = [&]() -> CheckReport& {
    return reports.empty() ? reports.emplace_back(CheckReport{label, options.seed}) : reports.back();
  };
  std::string running = "load";
  for (const Message& message : child.messages) {
    if (message[0] == "refused") throw InputError(message.at(1));
    if (message[0] == "listed" && listed != nullptr) listed->push_back(message.at(1));
    if (message[0] == "plugin") reports.push_back({message.at(1), options.seed});
    if (message[0] == "withdrawn") reports.pop_back();
    if (message[0] == "start") running = message.at(1);
    if (message[0] == "pass" || message[0] == "fail")
      record(current(), {message.at(1), message[0] == "pass", message.at(2)});
  }
  const std::string when = circumstances(running, child.last_call);
  if (child.ending == Isolated::Ending::crashed) record(current(), {"crash", false, child.cause + " " + when});
  if (child.ending == Isolated::Ending::hung) {
    record(current(),
           {"hang", false,
            fmt::format("no answer in {} s {}; if it is only slow, raise the time limit", options.time_limit, when)});
  }
  return reports;
}

struct Outcome {
  bool passed;
  double slowest_product;
};

Outcome check_instance(std::shared_ptr<detail::Instance> instance, const Channel& channel, const CheckOptions& options);

/// The engine meets such a penalty through its terms alone.
Outcome check_summands(const std::vector<detail::Summand>& summands, const Channel& channel,
                       const CheckOptions& options) {
  const auto passes = [&](detail::Instance& own) {
    return check_instance({std::shared_ptr<void>(), &own}, channel, options).passed;
  };
  return {std::ranges::all_of(summands,
                              [&](const detail::Summand& each) {
                                return passes(each.R.instance()) && (!each.D || passes(each.D->instance()));
                              }),
          0};
}

Outcome check_instance(std::shared_ptr<detail::Instance> instance, const Channel& channel,
                       const CheckOptions& options) {
  if (!instance->summands.empty()) return check_summands(instance->summands, channel, options);
  Checklist list(channel, options);
  if (instance->plugin().as_penalty != nullptr) {
    check_penalty(Penalty(instance), list);
    if (list.all_passed()) check_complex_form(Penalty(instance), list);
  } else if (instance->plugin().as_loss != nullptr) {
    check_loss(Loss(instance), list);
  } else {
    check_operator(Operator(instance), list);
  }
  // Every call tests these.
  for (const char* name : {"bounds", "input unchanged", "output overwritten"}) channel.send({"pass", name, ""});
  channel.send({"start", "destroy"});
  instance.reset();
  return {list.all_passed(), list.slowest_product};
}

void announce(const Channel& channel, const std::string& spec) {
  channel.last_call = {};
  channel.send({"plugin", spec});
  channel.send({"start", "create"});
}

/// Checks one plugin with made-up arguments, until a set of them fails.
class ExampleRun {
 public:
  ExampleRun(const unmix_plugin& plugin, const Channel& channel, const CheckOptions& options)
      : plugin_(plugin), channel_(channel), options_(options), random_(options.seed) {}

  void run() {
    constexpr int attempts = 300;  // a plugin with required arrays refuses most draws
    const std::size_t wanted = plugin_.as_operator != nullptr ? 8 : 3;
    for (int attempt = 0; attempt < attempts && taken_.size() < wanted; ++attempt)
      offer(draw_example(plugin_, attempt, random_));
    if (taken_.empty() && !failed_)
      channel_.send({"fail", "create", refusal_ + ". Give its parameters in a SPEC, with the library as --plugin"});
    if (failed_ || taken_.empty()) return;
    const Arguments first = taken_.front();
    const Arguments fullest = std::ranges::max(taken_, {}, [](const Arguments& given) { return given.size(); });
    for (const Arguments& arguments : examples_at_the_ends(plugin_, first)) offer(arguments);
    if (failed_) return;
    announce(channel_, spec_of(plugin_, fullest));
    const std::vector<Enlargement> ways = enlargements(plugin_, first, fullest, random_);
    channel_.send({"withdrawn"});
    for (const Enlargement& way : ways) grow(way);
  }

 private:
  /// Past 512 and past 4096 entries: primes, or powers of two for a plugin that refuses those.
  void grow(const Enlargement& way) {
    constexpr double cubic_growth = 512;  // of a factorisation, from one size to the next
    if (!offer(way(523)) && !offer(way(1024))) return;
    if (slowest_ * cubic_growth < options_.time_limit / 4 && !offer(way(4111))) offer(way(8192));
  }

  /// Returns whether these are new arguments with which it passed.
  bool offer(const Arguments& arguments) {
    const std::string spec = spec_of(plugin_, arguments);
    if (failed_ || std::ranges::count(checked_, spec) > 0) return false;
    announce(channel_, spec);
    try {
      const std::clock_t start = std::clock();
      std::shared_ptr<detail::Instance> instance = create(plugin_, arguments);
      const double creation = static_cast<double>(std::clock() - start) / CLOCKS_PER_SEC;
      const Outcome outcome = check_instance(std::move(instance), channel_, options_);
      failed_ = !outcome.passed;
      slowest_ = std::max(creation, outcome.slowest_product);
    } catch (const InputError& error) {
      if (refusal_.empty()) refusal_ = error.what();
      channel_.send({"withdrawn"});
      return false;
    }
    checked_.push_back(spec);
    taken_.push_back(arguments);
    return !failed_;
  }

  const unmix_plugin& plugin_;
  const Channel& channel_;
  const CheckOptions& options_;
  Random random_;
  std::vector<std::string> checked_;
  std::vector<Arguments> taken_;
  std::string refusal_;
  double slowest_ = 0;  // seconds for one call of the last instance
  bool failed_ = false;
};

Registry registry_for(const CheckOptions& options) {
  Registry registry;
  for (const std::filesystem::path& path : options.plugins) registry.load(path);
  return registry;
}

void check_expression(const std::string& text, const Channel& channel, const CheckOptions& options) {
  const Registry registry = registry_for(options);
  announce(channel, text);
  const auto check_made = [&](const auto& made) {
    check_instance({std::shared_ptr<void>(), &made.instance()}, channel, options);
  };
  is_on_penalties(registry, Expression(text)) ? check_made(registry.make_penalty(text))
                                              : check_made(registry.make_operator(text));
}

/// The plugins that a target names. It loads libraries, so only a child may call it.
std::vector<const unmix_plugin*> plugins_in(const std::string& target, const CheckOptions& options) {
  namespace fs = std::filesystem;
  std::vector<const unmix_plugin*> found;
  const auto add = [&](const fs::path& file) {
    try {
      if (!fs::is_regular_file(file)) throw InputError("it cannot be found");
      std::ranges::copy(open_library(fs::absolute(file)), std::back_inserter(found));
    } catch (const InputError& reason) {
      throw InputError(fmt::format("cannot load {}: {}", file.string(), reason.what()));
    }
  };
  if (!target.empty() && !is_path(target)) {
    const Registry registry = registry_for(options);
    const std::string name = parse_spec(target).name;
    if (const PluginInfo* plugin = find_plugin_or_loss(registry, name)) return {plugin->table};
    if (!fs::exists(target))
      throw InputError(
          fmt::format("there is no plugin or file named '{}'; unmix plugins lists those that are loaded", name));
  }
  const fs::path path = target.empty() ? bundled_folder() : fs::path(target);
  const std::vector<fs::path> files = fs::is_directory(path) ? libraries_in(path) : std::vector{path};
  if (files.empty()) throw InputError(fmt::format("{} holds no .so file", path.string()));
  std::ranges::for_each(files, add);
  // No file can be made up, so a bundled plugin that reads one is checked only when a SPEC names it.
  std::erase_if(found, [&](const unmix_plugin* plugin) {
    return target.empty() && std::ranges::count(std::span(plugin->parameters, plugin->parameter_count), UNMIX_PATH,
                                                &unmix_parameter::type) > 0;
  });
  return found;
}

}  // namespace

CheckReport check_in(const Context& context, detail::Instance& instance, const CheckOptions& options) {
  return run_checks(context, instance.plugin().name, options,
                    [&](const Channel& channel) {
                      check_instance({std::shared_ptr<void>(), &instance}, channel, options);
                    })
      .at(0);
}

std::vector<CheckReport> check_in(const Context& context, const std::string& target, const CheckOptions& options) {
  if (std::error_code error; is_expression(target) && !std::filesystem::exists(target, error))
    return run_checks(context, target, options,
                      [&](const Channel& channel) { check_expression(target, channel, options); });
  std::vector<std::string> names;
  const auto list = [&](const Channel& channel) {
    for (const unmix_plugin* plugin : plugins_in(target, options)) channel.send({"listed", plugin->name});
  };
  Reports reports = run_checks(context, target, options, list, &names);
  for (std::size_t k = 0; k < names.size(); ++k) {
    const auto check_one = [&](const Channel& channel) {
      const unmix_plugin& plugin = *plugins_in(target, options).at(k);
      if (is_path(target) || target.find(':') == std::string::npos) return ExampleRun(plugin, channel, options).run();
      announce(channel, target);
      check_instance(create(plugin, parse_spec(target).arguments), channel, options);
    };
    std::ranges::move(run_checks(context, names[k], options, check_one), std::back_inserter(reports));
  }
  return reports;
}

}  // namespace internal

CheckReport check(const Penalty& penalty, const CheckOptions& options) {
  return internal::check_in(internal::Context(), penalty.instance(), options);
}
CheckReport check(const Operator& T, const CheckOptions& options) {
  return internal::check_in(internal::Context(), T.instance(), options);
}
CheckReport check(const Loss& loss, const CheckOptions& options) {
  return internal::check_in(internal::Context(), loss.instance(), options);
}

std::vector<CheckReport> check(const std::string& target, const CheckOptions& options) {
  return internal::check_in(internal::Context(), target, options);
}

bool CheckReport::passed() const { return std::ranges::all_of(results, &CheckResult::passed); }

std::string CheckReport::text() const {
  if (passed()) {
    const auto note = std::ranges::find_if(results, [](const CheckResult& result) { return !result.detail.empty(); });
    return fmt::format("ok    {} ({} checks{})\n", plugin, results.size(),
                       note == results.end() ? "" : fmt::format("; {}: {}", note->name, note->detail));
  }
  std::string text = fmt::format("FAIL  {} (seed {})\n", plugin, seed);
  for (const CheckResult& result : results) {
    if (!result.passed) text += fmt::format("      {}: {}\n", result.name, result.detail);
  }
  return text;
}

}  // namespace unmix
