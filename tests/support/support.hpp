/// What the tests share. Nothing here uses the solver's own arithmetic.
#pragma once

#include <unmix/unmix.hpp>

#include <boost/test/unit_test.hpp>
#include <filesystem>

#include "core/random.hpp"

namespace support {

using namespace unmix;
using Eigen::MatrixXcd;
using Eigen::MatrixXd;
using Eigen::VectorXcd;
using Eigen::VectorXd;
using internal::Random;
using Complex = std::complex<double>;

const Registry& registry();

/// The numbers in a CSV file of tests/cases, without its header.
std::vector<std::vector<double>> case_table(const std::string& name);
/// The 40×100 problem that those numbers are for.
MatrixXd case_T();
VectorXd case_y();

VectorXd vector(std::initializer_list<double> values);
VectorXd flat(const Array& array);
VectorXd interleaved(const VectorXcd& x);
MatrixXd random_matrix(Random& random, Index rows, Index cols);
/// Its imaginary parts are zero unless `is_complex`.
MatrixXcd random_matrix(Random& random, Index rows, Index cols, bool is_complex);

VectorXd apply(const Operator& T, const VectorXd& x);
VectorXd adjoint(const Operator& T, const VectorXd& y);
/// T over the reals, column by column.
MatrixXd written_out(const Operator& T);
/// The matrix behind two callables, so that the solver can see nothing else of it.
Operator hidden(const MatrixXd& T);
VectorXd threshold(const Penalty& penalty, const VectorXd& x, double weight);

/// J from its definition.
double objective(const MatrixXcd& T, const VectorXcd& y, const VectorXcd& u, const VectorXcd& v, const Model& model);
double objective(const MatrixXd& T, const VectorXd& y, const Result<double>& result, const Model& model);

/// ‖found − expected‖ ≤ tolerance·‖expected‖.
boost::test_tools::assertion_result near(const MatrixXd& found, const MatrixXd& expected, double tolerance);
boost::test_tools::assertion_result near(double found, double expected, double tolerance);
boost::test_tools::assertion_result contains(const std::string& text, const std::string& part);
/// The message of the InputError that body() throws.
std::string refusal(const std::function<void()>& body);

/// A folder that is removed with it.
struct Scratch {
  Scratch();
  ~Scratch();
  Scratch(const Scratch&) = delete;
  Scratch& operator=(const Scratch&) = delete;
  std::filesystem::path path;
};

}  // namespace support

namespace unmix {
inline std::ostream& operator<<(std::ostream& out, Status status) { return out << to_string(status); }
inline std::ostream& operator<<(std::ostream& out, Verdict verdict) { return out << to_string(verdict); }
inline std::ostream& operator<<(std::ostream& out, FbiSurvey::Answer answer) { return out << to_string(answer); }
}  // namespace unmix
