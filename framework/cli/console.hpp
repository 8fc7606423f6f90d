/// The terminal: results to standard output, and everything else to standard error.
#pragma once

#include <chrono>
#include <condition_variable>
#include <mutex>
#include <string>
#include <thread>

namespace unmix::cli {

void print(const std::string& text);
/// One line, after the program's name.
void complain(std::string message);

/// Holds back messages and progress.
void silence(bool on);

/// Shows how a long job is going: in place on a terminal, and otherwise as a line every few seconds.
class ProgressLine {
 public:
  explicit ProgressLine(bool quiet);
  ~ProgressLine();
  ProgressLine(const ProgressLine&) = delete;
  ProgressLine& operator=(const ProgressLine&) = delete;

  bool due() const { return !quiet_ && std::chrono::steady_clock::now() >= next_; }
  void show(const std::string& text);
  /// Does nothing unless it is due.
  void show_bar(std::int64_t done, std::int64_t total);

 private:
  bool quiet_;
  bool terminal_;
  bool shown_ = false;
  std::chrono::steady_clock::time_point next_;
};

/// Shows the latest news on a ProgressLine, from a thread of its own, so that no long step is silent.
class Heartbeat {
 public:
  explicit Heartbeat(bool quiet);
  ~Heartbeat();
  Heartbeat(const Heartbeat&) = delete;
  Heartbeat& operator=(const Heartbeat&) = delete;

  void set(std::string news);

 private:
  std::mutex mutex_;
  std::condition_variable ended_;
  bool has_ended_ = false;
  std::string news_ = "preparing";
  std::thread thread_;
};

}  // namespace unmix::cli
