/// A dense matrix, real or complex, in the caller's memory.
#include "dense.hpp"

namespace {

struct Matrix : operators::DenseMatrix {
  static constexpr auto name = "matrix";
  static constexpr auto help = "a dense matrix, real or complex";
  unmix::LentArray file;
  static auto parameters() { return unmix::declare(unmix::parameter("file", &Matrix::file, "the matrix").required()); }

  void prepare() {
    const unmix::Shape shape = file.shape();
    if (shape.size() != 2) throw std::invalid_argument("file must have 2 axes, not " + std::to_string(shape.size()));
    if (file.is_sparse()) throw std::invalid_argument("file is sparse: use the operator 'sparse'");
    const bool row_major = file.storage() == UNMIX_ROW_MAJOR;
    static_cast<DenseMatrix&>(*this) =
        file.singles() != nullptr ? DenseMatrix(file.singles(), shape[0], shape[1], row_major)
                                  : DenseMatrix(file.borrow().values, shape[0], shape[1], file.is_complex(), row_major);
  }

  bool offers(std::string_view id) const { return id != UNMIX_FUSED || can_fuse(); }
};

}  // namespace

UNMIX_EXPORT(Matrix)
