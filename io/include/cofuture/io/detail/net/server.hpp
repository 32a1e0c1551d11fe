// The part of serve() that depends on neither the listener's type nor the handler's. This part is
// not a template, so it is compiled into the library.
#pragma once

#include <cofuture/io/serve_options.hpp>
#include <cofuture/task/future_task.hpp>
#include <cofuture/task/promise.hpp>
#include <cofuture/task/task.hpp>
#include <cstddef>
#include <cstdint>
#include <exception>
#include <map>
#include <memory>
#include <mutex>
#include <optional>
#include <stop_token>
#include <utility>

namespace cofuture::detail {

/// Passes a failure to `on_error`, or else to the process's handler, which may print `heading`.
/// Ignores an interrupt.
void report_failure(const std::exception_ptr& error, const ServeErrorCallback& on_error,
                    const char* heading) noexcept;

/// Accepts connections, counts those that are open, and ends them when serve() stops.
class Server {
 public:
  /// Throws std::invalid_argument for a bad option.
  explicit Server(const ServeOptions& options);
  Server(const Server&) = delete;
  Server& operator=(const Server&) = delete;
  virtual ~Server() = default;

  /// The body of serve(). Ends only when every connection has ended.
  static Task<> run(std::unique_ptr<Server> server, std::stop_token stop);

 protected:
  /// One connection's entry in the server's table, which counts towards `max_connections`. The
  /// server outlives every Registration.
  class Registration {
   public:
    explicit Registration(Server& server);
    Registration(Registration&& other) noexcept
        : server_(std::exchange(other.server_, nullptr)), id_(other.id_) {}
    Registration& operator=(Registration&&) = delete;
    ~Registration();

   private:
    Server* server_;
    std::uint64_t id_;
  };

  /// Accepts one connection and passes it to start().
  virtual Task<> accept_one() = 0;
  virtual void close_listener() = 0;

  /// Spawns the task of a connection. That task owns the newest Registration.
  void start(Task<> connection);

  void report(const std::exception_ptr& error) const noexcept;
  std::stop_token stopping() const noexcept { return stopping_.get_token(); }

 private:
  Task<> accept_until(std::stop_token stop);
  Task<> accept_for_ever();
  void set_when_fewer_than(std::size_t count, const Promise<>& reached) noexcept;
  Task<> until_fewer_than(std::size_t count);
  Task<> wait_out_grace_period();
  void interrupt_connections() noexcept;

  ServeOptions options_;
  SpawnSite spawn_site_;  // Where the user awaits or spawns serve(), which its connections show.
  std::stop_source stopping_;
  std::uint64_t newest_id_ = 0;  // Only the accepting task touches this.

  std::mutex mutex_;  // Guards the members below.
  std::map<std::uint64_t, FutureTask<>> connections_;
  std::optional<Promise<>> awaited_;  // Is set when fewer than `awaited_count_` are open.
  std::size_t awaited_count_ = 0;
};

}  // namespace cofuture::detail
