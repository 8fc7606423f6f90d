#include <unmix/error.hpp>

#include <array>

#include "commands.hpp"
#include "ranks.hpp"
#include "stopping.hpp"

int main(int argc, char** argv) {
  using namespace unmix::cli;
  constexpr std::array commands{
      CommandEntry{"solve", "Find the sparse part u and the dense part v", solve_command,
                   "  unmix solve T.npy y.npy --out result.npz --report result.html\n"
                   "  unmix solve table.csv table.csv:yield --intercept --standardize --select cv\n",
                   "-p --alpha --beta --intercept --standardize --nonnegative --probabilities --select --out --report"},
      CommandEntry{"peaks", "Find peaks over a smooth floor, in a spectrum or an image", peaks_command,
                   "  unmix peaks spectrum.csv --out peaks.csv --report peaks.html\n"
                   "  unmix peaks sky.fits --out stars.csv --out background.fits\n",
                   "--negative --width --floor-width --out --report"},
      CommandEntry{"verify", "Certify u and v from anywhere, or examine an operator", verify_command,
                   "  unmix verify T.npy y.npy result.npz\n"
                   "  unmix verify T.npy --fbi 5\n",
                   "-p --alpha --beta --tol --fbi --json"},
      CommandEntry{"sweep", "Solve on a grid of weights", sweep_command,
                   "  unmix sweep T.npy y.npy --out rows.csv --report map.html\n"
                   "  unmix sweep T.npy y.npy --alpha 1e-3:1e-1:20 --beta 0.01,0.1,1\n",
                   "-p --alpha --beta --select --out --report"},
      CommandEntry{"apply", "Simulate measurements, or predict from a result", apply_command,
                   "  unmix apply new_rows.csv result.npz --with-ids --out predicted.csv\n"
                   "  unmix apply gaussian:rows=40,cols=100 x.csv --out y.npy\n",
                   "--adjoint --covariates --with-ids --out"},
      CommandEntry{"plugins", "List the penalties and operators, with their parameters", plugins_command,
                   "  unmix plugins\n"
                   "  unmix plugins fourier\n",
                   "--plugin --json"},
      CommandEntry{"new", "Start a plugin project", new_command,
                   "  unmix new penalty mine\n"
                   "  unmix new operator echo\n",
                   ""},
      CommandEntry{"check", "Test plugins for mistakes", check_command,
                   "  unmix check build/mine.so\n"
                   "  unmix check mine:scale=2 --plugin build/mine.so\n",
                   "--plugin --seed --time-limit --json"},
      CommandEntry{"study", "Rerun the paper's experiments", study_command,
                   "  unmix study --quick --report study.html\n", "--quick --problems -p -q --report"},
      CommandEntry{"demo", "Solve a small random problem, and compare with the truth", demo_command,
                   "  unmix demo --report demo.html\n", "--seed --report"},
  };
  prepare_process();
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
