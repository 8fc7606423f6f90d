/// Each command declares its options, and returns what runs it.
#pragma once

#include "parser.hpp"

namespace unmix::cli {

enum ExitStatus { exit_done = 0, exit_fell_short = 1, exit_bad_input = 2, exit_interrupted = 130 };

Action solve_command(Command& command);
Action peaks_command(Command& command);
Action verify_command(Command& command);
Action sweep_command(Command& command);
Action study_command(Command& command);
Action apply_command(Command& command);
Action plugins_command(Command& command);
Action new_command(Command& command);
Action check_command(Command& command);
Action demo_command(Command& command);

}  // namespace unmix::cli
