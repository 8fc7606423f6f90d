#include <fmt/format.h>

#include "console.hpp"
#include "core/arrays.hpp"
#include "core/text.hpp"
#include "host/lent_shape.hpp"
#include "host/lookup.hpp"
#include "inputs.hpp"

namespace unmix::cli {

using namespace internal;

namespace {

constexpr std::array text_settings{std::pair{"u_weights", &ModelOptions::u_weights},
                                   std::pair{"data_weights", &ModelOptions::data_weights},
                                   std::pair{"basis", &ModelOptions::basis},
                                   std::pair{"v_operator", &ModelOptions::v_operator},
                                   std::pair{"u_basis", &ModelOptions::u_basis},
                                   std::pair{"v_basis", &ModelOptions::v_basis},
                                   std::pair{"groups", &ModelOptions::groups},
                                   std::pair{"covariate_file", &ModelOptions::covariates},
                                   std::pair{"bounds", &ModelOptions::bounds},
                                   std::pair{"v_bounds", &ModelOptions::v_bounds},
                                   std::pair{"loss", &ModelOptions::loss}};
constexpr std::array flag_settings{
    std::pair{"nonnegative", &ModelOptions::nonnegative}, std::pair{"fit_intercept", &ModelOptions::intercept},
    std::pair{"standardize", &ModelOptions::standardize}, std::pair{"joint", &ModelOptions::joint}};

/// The folder in which the solve ran, if the settings name any file.
constexpr auto folder_setting = "folder";

/// Calls change(value) on a file's name, or on each value in a SPEC or an expression, and puts the results in their
/// places.
std::string with_values_changed(const std::string& text, const std::function<std::string(const std::string&)>& change) {
  if (std::error_code error; is_expression(text) && !std::filesystem::exists(text, error)) {
    Expression expression(text);
    expression.for_leaves([&](std::string& leaf) { leaf = with_values_changed(leaf, change); });
    return expression.text();
  }
  if (is_path(text) || text.find('=') == std::string::npos) return change(text);
  std::string changed = text;
  for (const auto& [key, value] : parse_spec(text).arguments)
    changed = replace_all(changed, fmt::format("{}={}", key, as_text(value)),
                          fmt::format("{}={}", key, change(as_text(value))));
  return changed;
}

/// The file that "FILE" or "FILE:NAME" means in a folder, if it is there.
std::optional<std::filesystem::path> file_in(const std::filesystem::path& folder, const std::string& source) {
  std::error_code error;
  if (source.empty() || to_real(source)) return std::nullopt;
  std::filesystem::path file = Source(folder / source).file;
  return std::filesystem::is_regular_file(file, error) ? std::optional(std::move(file)) : std::nullopt;
}

/// The text with its files as they are found from here: in the first of the folders that has each.
std::string relocated(const std::string& text, const std::vector<std::filesystem::path>& folders) {
  return with_values_changed(text, [&](const std::string& value) -> std::string {
    for (const std::filesystem::path& folder : folders) {
      std::error_code error;
      if (const auto file = file_in(folder, value))
        return std::filesystem::equivalent(*file, file_in(".", value).value_or(""), error) ? value
                                                                                           : (folder / value).string();
    }
    return value;
  });
}

Bounds bounds_in(const std::string& text, const char* name) {
  if (text.empty()) return {};
  const Names ends = split(text, ',');
  if (ends.size() != 2)
    throw InputError(fmt::format("{} is '{}', but must be LOW,HIGH, as in 0,1 or 0,inf", name, excerpt(text)));
  return {parse_real(trim(ends[0]), name), parse_real(trim(ends[1]), name)};
}

}  // namespace

void ModelOptions::declare(Command& command, bool with_weights) {
  command.group("Problem");
  command.option("-p", "P", "The power on u, from 0 to under 2; less is sparser (0.5)", p);
  command.option("-q", "Q", "The power on v, at least 2, or inf (2)", q);
  if (with_weights) {
    command.option("--alpha", "A", "The weight on u (solve chooses it from the data)", alpha);
    command.option("--beta", "B", "The weight on v (solve chooses it from the data)", beta);
  }
  command.option("--epsilon", "E", "The weight of an added |v|^2 (0)", epsilon);
  command.option("--u-penalty", "SPEC", "A penalty in place of -p", u_penalty);
  command.option("--v-penalty", "SPEC|none", "A penalty in place of -q; none holds v at zero", v_penalty);
  command.option("--loss", "SPEC", "logistic, poisson, counts, huber or your own (squares)", loss);
  command.option("--u-weights", "FILE", "A factor on each entry's penalty; 0 leaves it unpenalised", u_weights);
  command.option("--groups", "FILE", "A label for each entry of u; its penalty acts on the groups' norms", groups);
  command.flag("--joint", joint, "The columns of DATA share one support: the rows of u are the groups");
  command.option("--data-weights", "FILE", "A factor on each squared residual", data_weights);
  command.flag("--nonnegative", nonnegative, "Hold u at 0 or above");
  command.option("--bounds", "LOW,HIGH", "Hold each entry of u between these; either may be inf", bounds);
  command.option("--v-bounds", "LOW,HIGH", "The same for v", v_bounds);
  command.flag("--intercept", intercept, "Fit an unpenalised constant too");
  command.option("--covariates", "FILE", "Unpenalised columns; text becomes indicators", covariates);
  command.flag("--standardize", standardize, "Penalise as if each column had standard deviation 1");
  command.option("--v-operator", "OPERATOR", "An operator for v alone; the first is then for u alone", v_operator);
  command.option("--basis", "SPEC|FILE", "Make u and v coefficients in a basis, such as wavelet or dct", basis);
  command.option("--u-basis", "SPEC|FILE", "The same for u alone", u_basis);
  command.option("--v-basis", "SPEC|FILE", "The same for v alone", v_basis);
}

std::vector<std::string> ModelOptions::setting_names() {
  std::vector<std::string> names{"p", "q", "alpha", "beta", "epsilon", "u_penalty", "v_penalty", folder_setting};
  for (const auto& [name, member] : text_settings) names.emplace_back(name);
  for (const auto& [name, member] : flag_settings) names.emplace_back(name);
  return names;
}

void ModelOptions::complete(const Settings& saved, const std::filesystem::path& result) {
  const auto take = [&]<class Held>(const char* name, auto& field, Held /*kind*/) {
    const auto found = saved.find(name);
    if (found != saved.end() && std::holds_alternative<Held>(found->second)) field = std::get<Held>(found->second);
  };
  std::string folder;
  take(folder_setting, folder, std::string());
  // A result that does not say was verified from the current folder, if at all.
  const std::vector<std::filesystem::path> folders{folder.empty() ? "." : folder,
                                                   std::filesystem::absolute(result).parent_path()};
  const auto take_text = [&](const char* name, std::string& field) {
    take(name, field, std::string());
    field = relocated(field, folders);
  };
  if (!p && u_penalty.empty()) {
    take("p", p, 0.0);
    take_text("u_penalty", u_penalty);
  }
  if (!q && v_penalty.empty()) {
    take("q", q, 0.0);
    take_text("v_penalty", v_penalty);
  }
  if (!alpha) take("alpha", alpha, 0.0);
  if (!beta && v_penalty != "none") take("beta", beta, 0.0);
  if (!epsilon && v_penalty != "none") take("epsilon", epsilon, 0.0);
  for (const auto& [name, member] : text_settings) {
    if ((this->*member).empty()) take_text(name, this->*member);
  }
  for (const auto& [name, member] : flag_settings) this->*member = this->*member || saved.contains(name);
}

Settings ModelOptions::settings(const Evaluation& result) const {
  Settings saved{{"alpha", result.alpha}};
  u_penalty.empty() ? saved["p"] = p.value_or(Model().p) : saved["u_penalty"] = u_penalty;
  v_penalty.empty() ? saved["q"] = q.value_or(Model().q) : saved["v_penalty"] = v_penalty;
  if (result.beta) saved.insert({{"beta", *result.beta}, {"epsilon", epsilon.value_or(0)}});
  for (const auto& [name, member] : text_settings) {
    if (!(this->*member).empty()) saved[name] = this->*member;
  }
  if (loss == "squares") saved.erase("loss");
  for (const auto& [name, member] : flag_settings) {
    if (this->*member) saved[name] = 1.0;
  }
  const auto note_folder = [&](const std::string& value) {
    if (file_in(".", value)) saved[folder_setting] = std::filesystem::current_path().string();
    return value;
  };
  for (const std::string& text :
       {u_penalty, v_penalty, u_weights, data_weights, basis, v_operator, u_basis, v_basis, groups, covariates, loss})
    with_values_changed(text, note_folder);
  return saved;
}

Model ModelOptions::model(const Sources& sources, const Predictors& A, const std::optional<Predictors>& B,
                          const Array& y) const {
  Model model{.p = p.value_or(Model().p),
              .q = q.value_or(Model().q),
              .alpha = alpha,
              .beta = beta,
              .epsilon = epsilon.value_or(0),
              .one_penalty = v_penalty == "none",
              .nonnegative = nonnegative,
              .intercept = intercept,
              .standardize = standardize,
              .joint = joint,
              .bounds = bounds_in(bounds, "--bounds"),
              .v_bounds = bounds_in(v_bounds, "--v-bounds")};
  Shape data_shape = y.shape();
  if (column_count(y, A.T.layout().rows) > 1) data_shape.pop_back();
  Names remarks;
  const auto note_shape = [&](const std::string& spec, bool is_basis, const Operator& T) {
    std::ranges::move(remarks_on_shape(sources.registry, spec, is_basis, T.layout().domain_shape, data_shape),
                      std::back_inserter(remarks));
  };
  const auto open_basis = [&](const std::string& spec, const Predictors& of_part) {
    note_shape(spec, true, of_part.T);
    return sources.open_basis(spec, of_part);
  };
  const auto open_penalty = [&](const std::string& spec, const Operator& of_part) {
    note_shape(spec, false, of_part);
    return sources.open_penalty(spec, of_part);
  };
  if (!loss.empty()) model.loss = sources.registry.make_loss(loss);
  if (B) model.v_operator = B->T;
  if (!basis_of_u().empty()) model.u_basis = open_basis(basis_of_u(), A);
  if (!B && basis_of_u() == basis_of_v()) {
    model.v_basis = model.u_basis;  // so that the parts share one operator
  } else if (!basis_of_v().empty() && !model.one_penalty) {
    model.v_basis = open_basis(basis_of_v(), B ? *B : A);
  }
  if (!u_penalty.empty()) model.u_penalty = open_penalty(u_penalty, model.u_basis.value_or(A.T));
  if (!v_penalty.empty() && !model.one_penalty)
    model.v_penalty = open_penalty(v_penalty, model.v_basis.value_or(B ? B->T : A.T));
  warn_of(remarks);
  if (model.one_penalty && !(v_operator + v_basis).empty())
    complain("--v-operator and --v-basis have no effect beside --v-penalty none");

  if (p && !u_penalty.empty()) complain("-p has no effect beside --u-penalty");
  if (q && !v_penalty.empty()) complain("-q has no effect beside --v-penalty");
  if (model.one_penalty && (beta || model.epsilon != 0))
    complain("--beta and --epsilon have no effect beside --v-penalty none");
  return model;
}

std::string ModelOptions::description() const {
  return fmt::format("{}{}, {}{}", loss.empty() || loss == "squares" ? "" : "the loss " + loss + ", ",
                     u_penalty.empty() ? fmt::format("p = {}", p.value_or(Model().p)) : u_penalty + " on u",
                     v_penalty.empty()     ? fmt::format("q = {}", q.value_or(Model().q))
                     : v_penalty == "none" ? "no v"
                                           : v_penalty + " on v",
                     epsilon.value_or(0) > 0 ? fmt::format(", epsilon = {}", epsilon.value_or(0)) : "");
}

}  // namespace unmix::cli
