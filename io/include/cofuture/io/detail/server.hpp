// The part of serve() that depends on neither the listener nor the handler, and so is compiled.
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

class Server {
 public:
  /// Throws std::invalid_argument for a bad option.
  explicit Server(const ServeOptions& options);
  Server(const Server&) = delete;
  Server& operator=(const Server&) = delete;
  virtual ~Server() = default;

  static Task<> run(std::unique_ptr<Server> server, std::stop_token stop);

 protected:
  /// A connection's place within the limit. The server outlives every seat.
  class Seat {
   public:
    explicit Seat(Server& server);
    Seat(Seat&& other) noexcept : server_(std::exchange(other.server_, nullptr)), id_(other.id_) {}
    Seat& operator=(Seat&&) = delete;
    ~Seat();

   private:
    Server* server_;
    std::uint64_t id_;
  };

  /// Accepts one connection and passes it to start().
  virtual Task<> accept_one() = 0;
  virtual void close_listener() = 0;

  /// Spawns a connection's task, which owns the newest seat.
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
  std::stop_source stopping_;
  std::uint64_t newest_seat_ = 0;  // Only the accepting task touches it.

  std::mutex mutex_;  // Guards the rest.
  std::map<std::uint64_t, FutureTask<>> seats_;
  std::optional<Promise<>> awaited_;  // To be set once there are fewer seats than `awaited_count_`.
  std::size_t awaited_count_ = 0;
};

}  // namespace cofuture::detail
