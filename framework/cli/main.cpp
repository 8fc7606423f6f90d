#include <unmix/error.hpp>

#include <array>
#include <csignal>

#include "commands.hpp"
#include "ranks.hpp"

int main(int argc, char** argv) {
  using namespace unmix::cli;
  constexpr std::array commands{
      CommandEntry{"solve", "Find u and v", solve_command},
      CommandEntry{"peaks", "Find peaks over a smooth floor, in a spectrum or an image", peaks_command},
      CommandEntry{"verify", "Certify u and v from anywhere, or examine an operator", verify_command},
      CommandEntry{"sweep", "Solve on a grid of weights", sweep_command},
      CommandEntry{"apply", "Simulate measurements, or predict from a result", apply_command},
      CommandEntry{"plugins", "List what is loaded, with parameters", plugins_command},
      CommandEntry{"new", "Start a plugin project", new_command},
      CommandEntry{"check", "Test plugins with the harness", check_command},
      CommandEntry{"study", "Rerun the paper's experiments", study_command},
      CommandEntry{"demo", "Solve one problem of the paper's kind", demo_command},
  };
  std::signal(SIGXFSZ, SIG_IGN);  // so that a limit on file size is an error like a full disk
  try {
    return run_on_ranks({argv, argv + argc}, [&] { return parse_and_run(argc, argv, commands); });
  } catch (const unmix::PluginError& error) {
    return fail(error.what(), exit_fell_short);
  } catch (const std::bad_alloc&) {
    return fail("the problem needs more memory than there is", exit_bad_input);
  } catch (const std::exception& error) {
    return fail(error.what(), exit_bad_input);
  }
}
