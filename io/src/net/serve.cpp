#include <cofuture/io/detail/net/accept.hpp>
#include <cofuture/io/detail/net/server.hpp>
#include <cofuture/io/sleep.hpp>
#include <cofuture/task/clock.hpp>
#include <cofuture/task/detail/wait/await_chain.hpp>
#include <cofuture/task/executor.hpp>
#include <cofuture/task/pass_through.hpp>
#include <cofuture/task/shield.hpp>
#include <cofuture/task/timeout.hpp>
#include <cofuture/task/when_any.hpp>

#include <algorithm>
#include <cerrno>
#include <chrono>
#include <new>
#include <system_error>

namespace cofuture::detail {
namespace {

using namespace std::chrono_literals;

constexpr auto shortest_pause = 5ms;
constexpr auto longest_pause = 500ms;
constexpr auto report_interval = 10s;

/// After this many failures in a row, the cause is taken to be more than a single client.
constexpr int most_retries_at_once = 16;

enum class AcceptFailure { of_one_client, shortage, permanent };

/// Decides from the error of an accept whether to retry at once, to retry later or to stop.
AcceptFailure classify(const std::exception_ptr& error) {
  try {
    std::rethrow_exception(error);
  } catch (const std::system_error& failure) {
    const std::error_condition condition = failure.code().default_error_condition();
    // An error number that std::errc has no name for, such as ENONET, stays in the system category.
    const bool is_errno = condition.category() == std::generic_category() ||
                          condition.category() == std::system_category();
    const int number = is_errno ? condition.value() : 0;
    if (number == EMFILE || number == ENFILE || number == ENOBUFS || number == ENOMEM ||
        number == ENOSR) {
      return AcceptFailure::shortage;
    }
    const bool passing = is_lost_connection(number) || number == EINTR || number == EAGAIN;
    return passing ? AcceptFailure::of_one_client : AcceptFailure::permanent;
  } catch (const std::bad_alloc&) {
    return AcceptFailure::shortage;
  } catch (...) {
    return AcceptFailure::permanent;
  }
}

}  // namespace

void report_failure(const std::exception_ptr& error, const ServeErrorCallback& on_error,
                    const char* heading) noexcept {
  if (is_interrupt(error)) {
    return;
  }
  if (const Context* context = thread_state().context;
      context != nullptr && context->task != nullptr) {
    note_failure(error, *context->task);
  }
  if (!on_error) {
    report_unobserved(error, heading);
    return;
  }
  try {
    on_error(error);
  } catch (...) {
    report_unobserved(std::current_exception());
  }
}

Server::Server(const ServeOptions& options) : options_(options) {
  if (options.max_connections == 0) {
    throw_invalid_argument("serve(): max_connections must be at least 1");
  }
  if (options.grace_period < 0ms) {
    throw_invalid_argument("serve(): grace_period must not be negative");
  }
}

Server::Registration::Registration(Server& server) : server_(&server), id_(++server.newest_id_) {
  const std::lock_guard lock(server.mutex_);
  server.connections_.try_emplace(id_);
}

/// Removes the connection from the table, and wakes the server if it waits for fewer connections.
Server::Registration::~Registration() {
  if (server_ == nullptr) {
    return;
  }
  std::unique_lock lock(server_->mutex_);
  const auto entry = server_->connections_.extract(id_);
  std::optional<Promise<>> awaited;
  if (server_->connections_.size() < server_->awaited_count_) {
    awaited.swap(server_->awaited_);
  }
  lock.unlock();  // The server may be gone from here on.
  if (awaited) {
    awaited->set_value();
  }
}

void Server::start(Task<> connection) {
  FutureTask<> future = spawn(std::move(connection), spawn_site_);
  const std::lock_guard lock(mutex_);
  // The connection may have ended already, on another worker.
  if (const auto entry = connections_.find(newest_id_); entry != connections_.end()) {
    entry->second = std::move(future);
  }
}

void Server::report(const std::exception_ptr& error) const noexcept {
  report_failure(error, options_.on_error, "serve() has no on_error for this failure");
}

void Server::set_when_fewer_than(std::size_t count, const Promise<>& reached) noexcept {
  {
    const std::lock_guard lock(mutex_);
    if (connections_.size() >= count) {
      awaited_count_ = count;
      awaited_ = reached;
      return;
    }
  }
  reached.set_value();
}

Task<> Server::until_fewer_than(std::size_t count) {
  const Promise<> reached;
  set_when_fewer_than(count, reached);
  co_await pass_interrupt(reached.future());
}

// Accepts until the listener fails permanently or an interrupt comes. Pauses during a shortage.
Task<> Server::accept_for_ever() {
  auto pause = shortest_pause;
  int retries_left = most_retries_at_once;
  Deadline next_report;
  while (true) {
    std::exception_ptr error;
    try {  // Both awaits are inside, because allocating their frames can fail too.
      co_await pass_interrupt(until_fewer_than(options_.max_connections));
      co_await pass_interrupt(accept_one());
      pause = shortest_pause;
      retries_left = most_retries_at_once;
      continue;
    } catch (...) {
      error = std::current_exception();
    }
    const AcceptFailure kind = classify(error);
    if (kind == AcceptFailure::permanent) {
      std::rethrow_exception(error);
    }
    if (kind == AcceptFailure::of_one_client && retries_left > 0) {
      --retries_left;
    } else {
      if (const Deadline time = now(); time >= next_report) {
        next_report = time + report_interval;
        report(error);
      }
      // The client stays in the backlog, so trying again at once would spin.
      co_await pass_interrupt(sleep_for(pause));
      pause = std::min(2 * pause, longest_pause);
    }
  }
}

Task<> Server::accept_until(std::stop_token stop) {
  const Promise<> asked;
  const std::stop_callback relay(stop, [asked] { asked.set_value(); });
  if (!stop.stop_requested()) {
    co_await pass_interrupt(when_any(accept_for_ever(), asked.future()));
  }
}

Task<> Server::wait_out_grace_period() {
  try {
    co_await pass_interrupt(timeout(options_.grace_period, until_fewer_than(1)));
  } catch (const TimeoutError&) {
    // The connections that are left are interrupted next.
  }
}

// Interrupts the connections one at a time, because copying the table would need memory.
void Server::interrupt_connections() noexcept {
  for (std::uint64_t id = 0;;) {
    std::unique_lock lock(mutex_);
    const auto entry = connections_.upper_bound(id);
    if (entry == connections_.end()) {
      return;
    }
    id = entry->first;
    const FutureTask<> connection = entry->second;
    // Cancelling a task that has not started destroys its Registration at once, which takes the
    // lock.
    lock.unlock();
    if (connection.valid()) {
      connection.cancel(true);
    }
  }
}

Task<> Server::run(std::unique_ptr<Server> server, std::stop_token stop) {
  server->spawn_site_ = {calling_site_of_user()};
  // These two are made first, because nothing may be thrown out of here while a connection still
  // refers to the server.
  const Promise<> emptied;
  Task<> all_gone = shield(emptied.future());
  std::exception_ptr error;
  try {
    co_await server->accept_until(std::move(stop));
  } catch (...) {
    error = std::current_exception();
  }
  try {
    server->close_listener();
    server->stopping_.request_stop();
    if (error && is_interrupt(error)) {
      co_await shield(server->wait_out_grace_period());
    } else {
      co_await server->wait_out_grace_period();
    }
  } catch (...) {
    error = error ? error : std::current_exception();
  }
  server->interrupt_connections();
  server->set_when_fewer_than(1, emptied);
  co_await all_gone;
  if (error) {
    std::rethrow_exception(error);
  }
}

}  // namespace cofuture::detail
