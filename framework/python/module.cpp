/// unmix._core, which only the package itself calls.
#include <unistd.h>

#include <unmix/registry.hpp>

#include <csignal>

#include <unmix/algebra.hpp>

#include "adapters.hpp"
#include "api/engine.hpp"
#include "fields.hpp"
#include "harness/check.hpp"
#include "harness/isolation.hpp"
#include "host/lent_shape.hpp"
#include "host/maker.hpp"
#include "host/packages.hpp"
#include "keywords.hpp"
#include "model/setup.hpp"
#include "problem/data_term.hpp"
#include "tables.hpp"

namespace unmix::python {
namespace {

/// While one lives on the main thread, Ctrl-C sets a flag, and then goes on to the handler that was there. That is
/// Python's own, or one that a library such as polars has put before it.
class CtrlC {
 public:
  CtrlC() {
    if (gettid() != getpid() || listening) return;
    sigaction(SIGINT, nullptr, &earlier);
    if (earlier.sa_handler == SIG_IGN || earlier.sa_handler == SIG_DFL) return;
    struct sigaction own = earlier;
    own.sa_flags |= SA_SIGINFO;
    own.sa_sigaction = handle;
    pressed = false;
    sigaction(SIGINT, &own, nullptr);
    listening = true;
    flag_ = &pressed;
  }
  ~CtrlC() {
    if (flag_ == nullptr) return;
    sigaction(SIGINT, &earlier, nullptr);
    listening = false;
  }
  CtrlC(const CtrlC&) = delete;
  CtrlC& operator=(const CtrlC&) = delete;

  /// Null if it does not listen.
  const std::atomic<bool>* flag() const { return flag_; }

 private:
  static void handle(int signal, siginfo_t* about, void* context) {
    pressed = true;
    (earlier.sa_flags & SA_SIGINFO) != 0 ? earlier.sa_sigaction(signal, about, context) : earlier.sa_handler(signal);
  }

  static inline std::atomic<bool> pressed = false;
  static inline bool listening = false;
  static inline struct sigaction earlier {};
  const std::atomic<bool>* flag_ = nullptr;
};

template <class Body>
auto without_gil(const Body& body) {
  const nb::gil_scoped_release release;
  return body();
}

void run_signal_handlers() {
  if (PyErr_CheckSignals() != 0) throw nb::python_error();
}

[[noreturn]] void raise_timeout(double time_limit) {
  PyErr_SetString(PyExc_TimeoutError, fmt::format("stopped after {} s", time_limit).c_str());
  throw nb::python_error();
}

/// Runs body(flag) without the GIL, for work that returns what it has when the flag is set.
template <class Body>
auto interruptibly(const Body& body) {
  const auto result = [&] {
    const CtrlC keys;
    return without_gil([&] { return body(keys.flag()); });
  }();
  run_signal_handlers();
  return fields(result);
}

/// For work that has no partial result. If Python's handler raises nothing, it starts again, as a system call does.
template <class Body>
auto whole_or_interrupted(int threads, double time_limit, const Body& body) {
  while (true) {
    try {
      return interruptibly([&](const std::atomic<bool>* flag) {
        const internal::Context context(threads, time_limit, flag);
        auto result = body(context);
        context.poll();  // a step that was cut short may have weakened it
        return result;
      });
    } catch (const internal::Stopped& stop) {
      run_signal_handlers();
      if (!stop.interrupted) raise_timeout(time_limit);
    }
  }
}

/// Only False stops a run.
template <class... Arguments>
bool goes_on(nb::handle callback, Arguments... arguments) {
  const nb::gil_scoped_acquire gil;
  const nb::object answer = callback(arguments...);
  return answer.is_none() || is_true(answer);
}

nb::tuple solve_in_python(const Operator& T, nb::handle y, const nb::dict& keywords, nb::handle callback) {
  Settings settings(keywords);
  const Array data = to_unmix(y);
  if (!callback.is_none()) {
    settings.options.callback = [callback](const Progress& now) {
      const nb::gil_scoped_acquire gil;
      const nb::object part = nb::cpp_function([&now](bool is_v) { return to_numpy(is_v ? now.v() : now.u()); });
      return goes_on(callback, part, now.iteration, now.objective, now.error, now.support_size, now.seconds);
    };
  }
  return interruptibly([&](const std::atomic<bool>* flag) {
    settings.options.interrupt = flag;
    return internal::solve_in(internal::Context(settings.options).after(settings.seconds_spent), T, data,
                              settings.model, settings.options);
  });
}

nb::tuple sweep_in_python(const Operator& T, nb::handle y, const nb::dict& keywords, const std::vector<double>& alphas,
                          const std::vector<double>& betas, nb::handle truth, nb::handle callback) {
  Settings settings(keywords);
  const Array data = to_unmix(y);
  Grid grid{alphas, betas, to_unmix(truth), true};
  if (!callback.is_none())
    grid.progress = [callback](Index done, Index total) { return goes_on(callback, done, total); };
  return interruptibly([&](const std::atomic<bool>* flag) {
    settings.options.interrupt = flag;
    return sweep(T, data, settings.model, grid, settings.options);
  });
}

nb::tuple verify_in_python(const Operator& T, nb::handle y, const nb::dict& keywords) {
  const Settings settings(keywords);
  const Array data = to_unmix(y);
  const Options& options = settings.options;
  return whole_or_interrupted(options.threads, options.time_limit, [&](const internal::Context& context) {
    return internal::verify_in(context, T, data, options.start_u, options.start_v, settings.model, options.tol);
  });
}

nb::tuple peaks_in_python(nb::handle data, nb::handle x, std::optional<double> width, nb::handle kernel,
                          std::optional<double> floor_width, bool negative, std::optional<Penalty> penalty, int threads,
                          double time_limit, nb::handle errors) {
  const Array values = to_unmix(data);
  PeakOptions options{to_unmix(x), width, to_unmix(kernel), floor_width, negative, std::move(penalty), threads};
  options.errors = to_unmix(errors);
  options.time_limit = time_limit;
  try {
    return interruptibly([&](const std::atomic<bool>* flag) {
      options.interrupt = flag;
      return peaks(values, options);
    });
  } catch (const std::runtime_error& error) {
    run_signal_handlers();
    if (error.what() == std::string_view("stopped at the time limit")) raise_timeout(time_limit);
    throw;
  }
}

std::vector<std::string> remarks_in_python(const Operator& T, nb::handle y, const nb::dict& keywords) {
  return remarks(T, to_unmix(y), Settings(keywords).model);
}

nb::list check_in_python(nb::handle target, std::uint64_t seed, double time_limit,
                         const std::vector<std::string>& plugins) {
  const CheckOptions options{seed, time_limit, {plugins.begin(), plugins.end()}};
  const auto run = [&](auto&& tested) {
    return whole_or_interrupted(0, infinity, [&](const internal::Context& context) {
      return std::vector<CheckReport>{internal::check_in(context, tested, options)};
    });
  };
  if (nb::isinstance<Loss>(target)) return run(nb::cast<Loss>(target).instance());
  if (nb::isinstance<Penalty>(target)) return run(nb::cast<Penalty>(target).instance());
  return nb::isinstance<Operator>(target) ? run(nb::cast<Operator>(target).instance())
                                          : run(nb::cast<std::string>(target));
}

int fork_under_python() {
  const nb::gil_scoped_acquire gil;
  PyOS_BeforeFork();
  const pid_t child = fork();
  child == 0 ? PyOS_AfterFork_Child() : PyOS_AfterFork_Parent();
  return child;
}

Registry& loaded() {
  static Registry registry;
  return registry;
}

/// Anything but an array comes as text.
Arguments arguments_in(const nb::dict& given) {
  Arguments arguments;
  for (const auto [key, value] : given) {
    arguments[nb::cast<std::string>(key)] =
        nb::isinstance<nb::str>(value) ? Argument(nb::cast<std::string>(value)) : Argument(to_unmix(value));
  }
  return arguments;
}

void define_algebra(nb::module_& module) {
  using Operators = const std::vector<Operator>&;
  module.def("is_path", internal::is_path);
  module.def("chain", nb::overload_cast<Operators>(&chain))
      .def("chain", nb::overload_cast<const Penalty&, const Operator&>(&chain));
  module.def("sum", nb::overload_cast<Operators>(&sum))
      .def("sum", nb::overload_cast<const std::vector<Penalty>&>(&sum));
  module.def("stack", stack).def("beside", beside).def("each", each).def("adjoint", adjoint);
  module.def("multiple", [](double factor, const Operator& A) { return factor * A; });
  module.def("multiple", [](double factor, const Penalty& R) { return factor * R; });
}

void define_losses(nb::module_& module) {
  nb::class_<Loss>(module, "Loss")
      .def_prop_ro("name", &Loss::name)
      .def_prop_ro("classes", &Loss::classes)
      .def("value",
           [](const Loss& loss, const std::vector<double>& y, const std::vector<double>& eta) {
             std::vector<double> found(y.size());
             return loss.value(y, eta, found), found;
           })
      .def("mean", [](const Loss& loss, const std::vector<double>& eta) {
        const internal::Vector found =
            internal::means(loss, Eigen::Map<const internal::Vector>(eta.data(), std::ssize(eta)));
        return std::vector<double>(found.begin(), found.end());
      });
  module.def("make_loss", [](const std::string& spec, const nb::dict& given) {
    return loaded().make_loss(spec, arguments_in(given));
  });
  module.def("class_loss", PythonLoss::make);
}

void define(nb::module_& module) {
  nb::set_leak_warnings(false);  // a user's class may hold its own handle
  internal::make_child = fork_under_python;
  module.attr("version") = UNMIX_VERSION;
  nb::class_<Operator>(module, "Operator")
      .def_prop_ro("name", &Operator::name)
      .def_prop_ro("remarks", [](const Operator& T) { return T.instance().remarks; })
      .def_prop_ro("shape", [](const Operator& T) { return std::pair(T.layout().rows, T.layout().cols); })
      .def_prop_ro("is_complex",
                   [](const Operator& T) { return T.layout().complex_domain || T.layout().complex_range; })
      .def_prop_ro("domain_shape", [](const Operator& T) { return nb::tuple(nb::cast(T.layout().domain_shape)); })
      .def_prop_ro("range_shape", [](const Operator& T) { return nb::tuple(nb::cast(T.layout().range_shape)); })
      .def("apply", [](const Operator& T, nb::handle x, bool adjoint) {
        const Array given = to_unmix(x);
        return to_numpy(without_gil([&] { return internal::apply(internal::Context(), T, given, adjoint); }));
      });
  nb::class_<Penalty>(module, "Penalty")
      .def_prop_ro("name", &Penalty::name)
      .def("value", [](const Penalty& penalty, const std::vector<double>& x) { return penalty.value(x); })
      .def("threshold", [](const Penalty& penalty, std::vector<double> x, double weight) {
        return penalty.threshold(x, weight, x), x;
      });
  module.def("add_package", [](const std::string& name, const nb::bytes& folder) {
    std::vector<internal::Package>& packages = internal::installed_packages();
    if (std::ranges::count(packages, folder.c_str(), &internal::Package::folder) == 0)
      packages.push_back({name, folder.c_str()});
  });
  module.def("load", [](const std::string& path) {
    const std::size_t before = loaded().rejected().size();
    loaded().load(path);
    std::vector<std::string> complaints;
    for (const auto& [file, reason] : std::span(loaded().rejected()).subspan(before))
      complaints.push_back(file.string() + ": " + reason);
    return complaints;
  });
  module.def("make_operator", [](const std::string& spec, const nb::dict& given) {
    return loaded().make_operator(spec, arguments_in(given));
  });
  module.def("make_basis",
             [](const std::string& text, const Shape& shape) { return internal::Maker(loaded()).basis(text, shape); });
  module.def("make_operator_for", [](const std::string& text, bool is_T, const Shape& data_shape) {
    return internal::Maker(loaded()).operator_for_data(text, is_T, [&] { return data_shape; });
  });
  module.def("make_penalty", [](const std::string& spec, const nb::dict& given) {
    return loaded().make_penalty(spec, arguments_in(given));
  });
  module.def("make_penalty_for", [](const std::string& text, const Shape& shape) {
    return internal::Maker(loaded()).penalty(text, shape);
  });
  module.def("lacks_shape", [](const std::string& text, bool is_basis) {
    return internal::missing_shape(loaded(), text, is_basis).parameter != nullptr;
  });
  module.def("remarks_on_shape", [](const std::string& text, bool is_basis, const Shape& lent, const Shape& data) {
    return internal::remarks_on_shape(loaded(), text, is_basis, lent, data);
  });
  module.def("matrix_operator", [](nb::handle matrix) { return matrix_operator(to_unmix(matrix)); });
  module.def("callable_operator", callable_operator);
  module.def("class_penalty", class_penalty);
  module.def("solve", solve_in_python, nb::arg(), nb::arg(), nb::arg(), nb::arg().none());
  module.def("sweep", sweep_in_python, nb::arg(), nb::arg(), nb::arg(), nb::arg(), nb::arg(), nb::arg().none(),
             nb::arg().none());
  module.def("verify", verify_in_python);
  module.def("peaks", peaks_in_python, nb::arg(), nb::arg().none(), nb::arg().none(), nb::arg().none(),
             nb::arg().none(), nb::arg(), nb::arg().none(), nb::arg(), nb::arg(), nb::arg().none());
  module.def("remarks", remarks_in_python);
  module.def("check", check_in_python);
  define_tables(module);
  define_algebra(module);
  define_losses(module);
}

}  // namespace
}  // namespace unmix::python

NB_MODULE(_core, module) { unmix::python::define(module); }  // NOLINT(performance-unnecessary-value-param)
