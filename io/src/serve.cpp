#include <cofuture/io/detail/accept.hpp>
#include <cofuture/io/detail/server.hpp>
#include <cofuture/io/sleep.hpp>
#include <cofuture/task/clock.hpp>
#include <cofuture/task/executor.hpp>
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

enum class AcceptFailure { of_one_client, shortage, for_good };

AcceptFailure classify(const std::exception_ptr& error) {
  try {
    std::rethrow_exception(error);
  } catch (const std::system_error& failure) {
    const std::error_condition condition = failure.code().default_error_condition();
    const int number = condition.category() == std::generic_category() ? condition.value() : 0;
    if (number == EMFILE || number == ENFILE || number == ENOBUFS || number == ENOMEM) {
      return AcceptFailure::shortage;
    }
    return is_lost_connection(number) ? AcceptFailure::of_one_client : AcceptFailure::for_good;
  } catch (const std::bad_alloc&) {
    return AcceptFailure::shortage;
  } catch (...) {
    return AcceptFailure::for_good;
  }
}

}  // namespace

Server::Server(const ServeOptions& options) : options_(options) {
  if (options.max_connections == 0) {
    throw_invalid_argument("serve(): max_connections must be at least 1");
  }
  if (options.grace_period < 0ms) {
    throw_invalid_argument("serve(): grace_period must not be negative");
  }
}

Server::Seat::Seat(Server& server) : server_(&server), id_(++server.newest_seat_) {
  const std::lock_guard lock(server.mutex_);
  server.seats_.try_emplace(id_);
}

Server::Seat::~Seat() {
  if (server_ == nullptr) {
    return;
  }
  std::unique_lock lock(server_->mutex_);
  const auto entry = server_->seats_.extract(id_);
  std::optional<Promise<>> awaited;
  if (server_->seats_.size() < server_->awaited_count_) {
    awaited.swap(server_->awaited_);
  }
  lock.unlock();  // The server may be gone from here on.
  if (awaited) {
    awaited->set_value();
  }
}

void Server::start(Task<> connection) {
  FutureTask<> future = spawn(std::move(connection));
  const std::lock_guard lock(mutex_);
  // The connection may have ended already, on another worker.
  if (const auto seat = seats_.find(newest_seat_); seat != seats_.end()) {
    seat->second = std::move(future);
  }
}

void Server::report(const std::exception_ptr& error) const noexcept {
  if (is_interrupt(error)) {
    return;
  }
  if (!options_.on_error) {
    report_unobserved(error, "serve() has no on_error for this failure");
    return;
  }
  try {
    options_.on_error(error);
  } catch (...) {
    report_unobserved(std::current_exception());
  }
}

void Server::set_when_fewer_than(std::size_t count, const Promise<>& reached) noexcept {
  {
    const std::lock_guard lock(mutex_);
    if (seats_.size() >= count) {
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
  co_await reached.future();
}

Task<> Server::accept_for_ever() {
  auto pause = shortest_pause;
  Deadline next_report;
  while (true) {
    std::exception_ptr error;
    try {  // Around both, since making their frames can fail too.
      co_await until_fewer_than(options_.max_connections);
      co_await accept_one();
      pause = shortest_pause;
      continue;
    } catch (...) {
      error = std::current_exception();
    }
    const AcceptFailure kind = classify(error);
    if (kind == AcceptFailure::for_good) {
      std::rethrow_exception(error);
    }
    if (kind == AcceptFailure::shortage) {
      if (const Deadline time = now(); time >= next_report) {
        next_report = time + report_interval;
        report(error);
      }
      // The client stays in the backlog, so trying again at once would spin.
      co_await sleep_for(pause);
      pause = std::min(2 * pause, longest_pause);
    }
  }
}

Task<> Server::accept_until(std::stop_token stop) {
  const Promise<> asked;
  const std::stop_callback relay(stop, [asked] { asked.set_value(); });
  if (!stop.stop_requested()) {
    co_await when_any(accept_for_ever(), asked.future());
  }
}

Task<> Server::wait_out_grace_period() {
  try {
    co_await timeout(options_.grace_period, until_fewer_than(1));
  } catch (const TimeoutError&) {
    // Those that are left are interrupted next.
  }
}

// One at a time, which needs no memory.
void Server::interrupt_connections() noexcept {
  for (std::uint64_t id = 0;;) {
    std::unique_lock lock(mutex_);
    const auto seat = seats_.upper_bound(id);
    if (seat == seats_.end()) {
      return;
    }
    id = seat->first;
    const FutureTask<> connection = seat->second;
    lock.unlock();  // Cancelling a task that has not started gives up its seat on the spot.
    if (connection.valid()) {
      connection.cancel(true);
    }
  }
}

Task<> Server::run(std::unique_ptr<Server> server, std::stop_token stop) {
  // Made first: nothing may be thrown out of here while a connection still refers to the server.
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
