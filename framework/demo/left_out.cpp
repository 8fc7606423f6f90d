/// Where the engine calls on the rest of the library: for files, expressions, other losses, probabilities and wide
/// vectors. The demo needs none of those, so it is linked with these definitions in their place.
#include "api/losses.hpp"
#include "host/maker.hpp"
#include "io/npy.hpp"
#include "linalg/kernels.hpp"
#include "posterior/support_posterior.hpp"
#include "select/deviance_scores.hpp"

namespace unmix::internal {
namespace {

[[noreturn]] void left_out(const std::string& what) {
  throw std::logic_error("the demo is built without " + what + "; use the whole program, which ./run build makes");
}

}  // namespace

// NOLINTBEGIN(performance-unnecessary-value-param)
Array read_array(const std::string&, const ReadOptions&) { left_out("files"); }
std::optional<ColumnFile> open_npy_columns(const std::string&) { left_out("files"); }

Operator Maker::operator_for_data(const std::string&, bool, const LentShape&) const { left_out("expressions"); }
Penalty Maker::make_penalty(const Expression&, const Shape&) const { left_out("expressions"); }

ProximalNewton start_with_loss(const Context&, const Formulation&, const Problem&, Start, const Options&) {
  left_out("losses");
}
Solution finish_with_loss(const Context&, ProximalNewton&, const Options&) { left_out("losses"); }
void prepare_for_models(const Context&, const Formulation&, double) { left_out("losses"); }
std::unique_ptr<Score> held_out_deviance(const Context&, Path&, const Effort&, const std::vector<Fold>&) {
  left_out("losses");
}
std::unique_ptr<Score> deviance_gcv(const Context&, Path&, const Effort&, const Formulation&, double, std::uint64_t) {
  left_out("losses");
}
std::unique_ptr<Score> deviance_evidence(const Context&, Path&, const Effort&, const Formulation&,
                                         const GramSpectrum*) {
  left_out("losses");
}

void require_posterior(const Formulation&) { left_out("probabilities"); }
std::optional<Posterior> sample_posterior(const Context&, const Formulation&, const Array&, std::uint64_t,
                                          std::optional<Stopped>&) {
  left_out("probabilities");
}
// NOLINTEND(performance-unnecessary-value-param)

const Kernels kernels_v3 = kernels_baseline;
const Kernels kernels_v4 = kernels_baseline;

}  // namespace unmix::internal
