#include <cerrno>
#include <chrono>
#include <cofuture/io/buffered_reader.hpp>
#include <cofuture/io/process.hpp>
#include <cofuture/task/as_result.hpp>
#include <cofuture/task/event.hpp>
#include <cofuture/task/pass_through.hpp>
#include <cofuture/task/shield.hpp>
#include <cofuture/task/timeout.hpp>
#include <cofuture/task/when_all.hpp>
#include <cofuture/task/when_any.hpp>
#include <exception>
#include <vector>

#include "net/socket_calls.hpp"
#include "process/child.hpp"

namespace cofuture {
namespace {

/// A child need not read all of its input.
Task<> feed(PipeWriter& pipe, const std::string& input) {
  const Result<> written = co_await detail::pass_interrupt(as_result(pipe.write_all(input)));
  if (written.error() != std::errc::broken_pipe) {
    written.value();
  }
  pipe.close();
}

/// Reads all of `pipe`. Past `limit` it sets `overflowed`, from which run_process() makes the
/// error, and fails as if interrupted. when_all() reports a second failure as unobserved unless it
/// is an interrupt, and both pipes may overflow at once.
Task<std::string> collect(PipeReader& pipe, std::size_t limit, detail::Atomic<bool>& overflowed) {
  BufferedReader reader(pipe);
  Result<std::string> text = co_await detail::pass_interrupt(as_result(reader.read_to_end(limit)));
  if (text.error() == std::errc::message_size) {
    overflowed.store(true, detail::relaxed);  // The end of when_all() publishes it.
    co_await detail::FailWith(detail::interrupt_error());
  }
  co_return std::move(text).value();
}

Task<ProcessResult> run_to_end(Process& child, const std::string& input, std::size_t limit,
                               detail::Atomic<bool>& overflowed) {
  auto streams = when_all(feed(child.standard_input(), input),
                          collect(child.standard_output(), limit, overflowed),
                          collect(child.standard_error(), limit, overflowed));
  auto [fed, output, error] = co_await detail::pass_failure(std::move(streams));
  const ExitStatus status = co_await detail::pass_failure(child.wait());
  co_return ProcessResult{status.exit_code, status.signal, std::move(output), std::move(error)};
}

/// Reads and drops what comes, until it is interrupted. A child that says goodbye must not block.
Task<> discard_for_ever(PipeReader& pipe) {
  std::vector<char> dropped(std::size_t{16} * 1024);
  for (std::size_t count = 1; count > 0;) {
    count = co_await detail::pass_interrupt(pipe.read(dropped));
  }
  Event never_set;
  co_await detail::pass_interrupt(never_set.wait());
}

Task<> end_politely(Process& child) {
  constexpr std::chrono::seconds patience{2};
  child.kill(SIGTERM);
  try {
    co_await when_any(timeout(patience, child.wait()), discard_for_ever(child.standard_output()),
                      discard_for_ever(child.standard_error()));
  } catch (const TimeoutError&) {
    child.kill(SIGKILL);
  }
  co_await child.wait();
}

}  // namespace

Process Process::start(const Command& command) {
  detail::refuse_in_world("a child process");
  return Process(std::make_unique<detail::Child>(command));
}

Process::Process(std::unique_ptr<detail::Child> child) noexcept : child_(std::move(child)) {}
Process::Process(Process&& other) noexcept = default;
Process& Process::operator=(Process&& other) noexcept = default;
Process::~Process() = default;

detail::Child& Process::child() const {
  if (!child_) {
    detail::throw_logic_error("this Process was moved from");
  }
  return *child_;
}

int Process::id() const { return child().id(); }
PipeWriter& Process::standard_input() { return child().input; }
PipeReader& Process::standard_output() { return child().output; }
PipeReader& Process::standard_error() { return child().error; }
Task<ExitStatus> Process::wait() { return child().wait(); }
void Process::kill(int signal) { child().kill(signal); }

Task<ProcessResult> run_process(Command command, std::string input, std::size_t limit) {
  detail::current_backend();  // Throws off a worker, before there is a child.
  const std::string name = detail::Child::name_of(command);
  Process child = Process::start(command);
  detail::Atomic<bool> overflowed{false};
  Task<ProcessResult> run = run_to_end(child, input, limit, overflowed);
  detail::Slot<ProcessResult> result;
  const std::exception_ptr failure = co_await detail::catch_failure(run, result);
  if (failure) {
    try {
      co_await shield(end_politely(child));
    } catch (const std::exception&) {
      // The first failure says more, and the child's destructor still ends it.
    }
    if (overflowed.load(detail::relaxed)) {
      detail::throw_io_error(EMSGSIZE, "run",
                             name + " (it wrote over " + std::to_string(limit) + " bytes)");
    }
    co_await detail::FailWith(failure);
  }
  co_return result.take();
}

}  // namespace cofuture
