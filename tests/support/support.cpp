#include "support.hpp"

#include <fstream>

#include "core/text.hpp"
#include "io/read.hpp"

namespace support {

const Registry& registry() {
  static const Registry loaded;
  return loaded;
}

std::vector<std::vector<double>> case_table(const std::string& name) {
  std::ifstream file(UNMIX_TESTS "/cases/" + name);
  std::vector<std::vector<double>> rows;
  std::string line;
  for (std::getline(file, line); std::getline(file, line);) {
    rows.emplace_back();
    for (const std::string& cell : internal::split(line, ','))
      rows.back().push_back(std::strtod(cell.c_str(), nullptr));
  }
  BOOST_REQUIRE(!rows.empty());
  return rows;
}

MatrixXd case_T() { return flat(internal::read_array(UNMIX_TESTS "/cases/T.npy")).reshaped(100, 40).transpose(); }
VectorXd case_y() { return flat(internal::read_array(UNMIX_TESTS "/cases/y.npy")); }

VectorXd vector(std::initializer_list<double> values) {
  return Eigen::Map<const VectorXd>(values.begin(), std::ssize(values));
}

VectorXd flat(const Array& array) {
  const std::vector<double> values = array.flattened();
  return Eigen::Map<const VectorXd>(values.data(), std::ssize(values));
}

VectorXd interleaved(const VectorXcd& x) { return flat(view(x)); }

MatrixXd random_matrix(Random& random, Index rows, Index cols) {
  return random.normal(rows * cols).reshaped(rows, cols);
}

MatrixXcd random_matrix(Random& random, Index rows, Index cols, bool is_complex) {
  MatrixXcd matrix = random_matrix(random, rows, cols).cast<Complex>();
  if (is_complex) matrix.imag() = random_matrix(random, rows, cols);
  return matrix;
}

VectorXd apply(const Operator& T, const VectorXd& x) {
  VectorXd y = VectorXd::Constant(T.range_size(), std::nan(""));
  T.apply(Input(x.data(), x.size()), Output(y.data(), y.size()));
  return y;
}

VectorXd adjoint(const Operator& T, const VectorXd& y) {
  VectorXd x = VectorXd::Constant(T.domain_size(), std::nan(""));
  T.adjoint(Input(y.data(), y.size()), Output(x.data(), x.size()));
  return x;
}

MatrixXd written_out(const Operator& T) {
  MatrixXd matrix(T.range_size(), T.domain_size());
  for (Index j = 0; j < matrix.cols(); ++j) matrix.col(j) = apply(T, VectorXd::Unit(matrix.cols(), j));
  return matrix;
}

Operator hidden(const MatrixXd& T) {
  const auto product = [](const MatrixXd& matrix) {
    return [matrix](Input in, Output out) {
      Eigen::Map<VectorXd>(out.data(), matrix.rows()).noalias() =
          matrix * Eigen::Map<const VectorXd>(in.data(), matrix.cols());
    };
  };
  return {{.rows = T.rows(), .cols = T.cols()}, product(T), product(T.transpose())};
}

VectorXd threshold(const Penalty& penalty, const VectorXd& x, double weight) {
  VectorXd t(x.size());
  penalty.threshold(Input(x.data(), x.size()), weight, Output(t.data(), t.size()));
  return t;
}

double objective(const MatrixXcd& T, const VectorXcd& y, const VectorXcd& u, const VectorXcd& v, const Model& model) {
  const auto power_sum = [](const VectorXcd& x, double power) {
    if (power == infinity) return x.cwiseAbs().maxCoeff();
    double sum = 0;
    for (const Complex entry : x) sum += entry == 0.0 ? 0 : std::pow(std::abs(entry), power);
    return sum;
  };
  return (T.lazyProduct(u + v) - y).squaredNorm() + model.alpha.value_or(0) * power_sum(u, model.p) +
         model.beta.value_or(0) * power_sum(v, model.q) + model.epsilon * v.squaredNorm();
}

double objective(const MatrixXd& T, const VectorXd& y, const Result<double>& result, const Model& model) {
  return objective(T.cast<Complex>(), y.cast<Complex>(), result.u.cast<Complex>(), result.v.cast<Complex>(), model);
}

boost::test_tools::assertion_result near(const MatrixXd& found, const MatrixXd& expected, double tolerance) {
  const bool alike = found.rows() == expected.rows() && found.cols() == expected.cols();
  boost::test_tools::assertion_result result(alike && (found - expected).norm() <= tolerance * expected.norm());
  if (!result) result.message() << "found\n" << found.transpose() << "\nexpected\n" << expected.transpose();
  return result;
}

boost::test_tools::assertion_result near(double found, double expected, double tolerance) {
  boost::test_tools::assertion_result result(std::abs(found - expected) <= tolerance * std::abs(expected));
  if (!result) result.message() << std::setprecision(17) << "found " << found << ", expected " << expected;
  return result;
}

boost::test_tools::assertion_result contains(const std::string& text, const std::string& part) {
  boost::test_tools::assertion_result result(text.find(part) != std::string::npos);
  result.message() << "the text is: " << text;
  return result;
}

std::string refusal(const std::function<void()>& body) {
  try {
    body();
  } catch (const InputError& error) {
    return error.what();
  }
  return "(nothing was refused)";
}

Scratch::Scratch() {
  std::string name = std::filesystem::temp_directory_path() / "unmix-test-XXXXXX";
  BOOST_REQUIRE(mkdtemp(name.data()) != nullptr);
  path = name;
}

Scratch::~Scratch() {
  std::error_code ignored;
  std::filesystem::remove_all(path, ignored);
}

}  // namespace support
