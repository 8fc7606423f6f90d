#include "io/output_file.hpp"

#include <fcntl.h>
#include <fmt/format.h>
#include <fmt/ranges.h>
#include <unistd.h>
#include <unmix/error.hpp>

#include <atomic>
#include <cstring>

#include "core/text.hpp"

namespace unmix::internal {
namespace {

namespace fs = std::filesystem;

[[noreturn]] void refuse(const fs::path& file, std::string_view reason) {
  throw InputError(fmt::format("cannot write {}: {}", file.string(), reason));
}

std::atomic<const char*> open_draft = nullptr;

/// A new file beside the target, which is removed unless it takes the target's place.
struct Draft {
  explicit Draft(const fs::path& target) {
    for (int attempt = 0; attempt == 0 || (descriptor < 0 && errno == EEXIST); ++attempt) {
      path = target.parent_path() / fmt::format(".unmix-{}-{}.part", getpid(), attempt);
      descriptor = open(path.c_str(), O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0666);
    }
    if (descriptor >= 0) open_draft = path.c_str();
  }
  Draft(const Draft&) = delete;
  Draft& operator=(const Draft&) = delete;
  ~Draft() {
    if (descriptor < 0) return;
    close(descriptor);
    unlink(path.c_str());
    open_draft = nullptr;
  }

  fs::path path;
  int descriptor = -1;
};

}  // namespace

void abandon_draft() {
  if (const char* path = open_draft) unlink(path);
}

OutputFile::OutputFile(fs::path file, const std::vector<std::string>& extensions)
    : file_(std::move(file)), extension_(lower_case(file_.extension())) {
  if (std::ranges::count(extensions, extension_) == 0) {
    refuse(file_, fmt::format("its name must end in {}", fmt::join(extensions, " or ")));
  }
  std::error_code error;
  target_ = fs::weakly_canonical(fs::absolute(file_), error);
  if (error) refuse(file_, error.message());
  if (fs::exists(target_, error) && !fs::is_regular_file(target_, error)) refuse(file_, "it is not a regular file");
  if (access(target_.c_str(), W_OK) != 0 && errno != ENOENT) refuse(file_, std::strerror(errno));
  if (const Draft trial(target_); trial.descriptor < 0) refuse(file_, std::strerror(errno));
}

void OutputFile::write(std::string_view bytes) const {
  const Draft draft(target_);
  if (draft.descriptor < 0) refuse(file_, std::strerror(errno));
  while (!bytes.empty()) {
    const ssize_t count = ::write(draft.descriptor, bytes.data(), bytes.size());
    if (count < 0 && errno != EINTR) refuse(file_, std::strerror(errno));
    bytes.remove_prefix(std::max<ssize_t>(count, 0));
  }
  std::error_code ignored;
  if (fs::exists(target_, ignored)) fs::permissions(draft.path, fs::status(target_, ignored).permissions(), ignored);
  if (fsync(draft.descriptor) != 0 || rename(draft.path.c_str(), target_.c_str()) != 0)
    refuse(file_, std::strerror(errno));
}

}  // namespace unmix::internal
