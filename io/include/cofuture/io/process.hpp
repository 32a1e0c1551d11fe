#pragma once

#include <cofuture/io/command.hpp>
#include <cofuture/io/pipe.hpp>
#include <cofuture/task/task.hpp>
#include <csignal>
#include <cstddef>
#include <memory>
#include <string>

namespace cofuture {

/// How a child process ended.
///
/// ```cpp
/// bool succeeded(cofuture::ExitStatus status) { return status.exit_code == 0; }
/// ```
struct ExitStatus {
  int exit_code = -1;  ///< What the child gave to exit(), or -1 if a signal ended it.
  int signal = 0;      ///< The signal that ended the child, or 0.
};

/// What run_process() yields.
///
/// ```cpp
/// std::string output_or_complaint(const cofuture::ProcessResult& result) {
///   return result.exit_code == 0 ? result.standard_output : result.standard_error;
/// }
/// ```
struct ProcessResult {
  int exit_code = -1;           ///< As in ExitStatus.
  int signal = 0;               ///< As in ExitStatus.
  std::string standard_output;  ///< All that the child wrote there.
  std::string standard_error;   ///< All that the child wrote there.
};

/// A child process, with a pipe to each of its standard streams. It starts with no other
/// descriptor, with no signal blocked or ignored. No SIGCHLD handler is needed, but that signal
/// must not be ignored, and nobody else may wait for this child.
///
/// A child blocks when a pipe is full, so read its output and its error while you write or wait.
///
/// ```cpp
/// cofuture::Task<std::string> first_line(cofuture::Command command) {
///   cofuture::Process child = cofuture::Process::start(command);
///   cofuture::BufferedReader reader(child.standard_output());
///   const std::optional<std::string> line = co_await reader.read_line();
///   child.kill();
///   co_await child.wait();
///   co_return line.value_or("");
/// }
/// ```
class Process {
 public:
  /// Starts the child, and returns once its program has been loaded. A program that cannot be run
  /// is a std::system_error that names it. Any thread may call this.
  static Process start(const Command& command);

  Process(Process&& other) noexcept;
  Process& operator=(Process&& other) noexcept;

  /// Kills a child that is still running with SIGKILL, and leaves no zombie.
  ~Process();

  /// The child's process id.
  int id() const;

  /// The pipe to the child's input. Close it to end that input.
  PipeWriter& standard_input();

  /// The pipe from the child's output.
  PipeReader& standard_output();

  /// The pipe from the child's error stream.
  PipeReader& standard_error();

  /// Waits for the child to end, and resumes on a worker. Any number of tasks may wait, any number
  /// of times. An interrupt ends only the wait.
  Task<ExitStatus> wait();

  /// Sends the child a signal, or does nothing if it has ended. Any thread may call this.
  void kill(int signal = SIGKILL);

 private:
  explicit Process(std::unique_ptr<detail::Child> child) noexcept;
  detail::Child& child() const;

  std::unique_ptr<detail::Child> child_;
};

/// Runs a child to its end, with `input` as its standard input, and yields its status and its
/// output. Any exit code is a result, and not an exception. The call resumes on a worker.
///
/// An interrupt sends the child SIGTERM, and two seconds later SIGKILL, and is thrown once the
/// child is gone. The same happens if either output is over `limit` bytes, and the call then fails
/// with `message_size`. The child's own children get no signal.
///
/// ```cpp
/// cofuture::Task<std::string> sorted(std::string lines) {
///   auto sort = cofuture::run_process(cofuture::Command("sort").arg("-u"), lines);
///   const cofuture::ProcessResult result = co_await cofuture::timeout(10s, sort);
///   co_return result.standard_output;
/// }
/// ```
Task<ProcessResult> run_process(Command command, std::string input = {},
                                std::size_t limit = std::size_t{16} * 1024 * 1024);

}  // namespace cofuture
