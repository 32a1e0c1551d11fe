#pragma once

#include <cofuture/http/serve.hpp>
#include <cofuture/task/detail/base/atomic.hpp>
#include <exception>
#include <memory>
#include <vector>

#include "server/route_table.hpp"

namespace cofuture::http::detail {

/// What all the connections of one http::serve() share. Only the count of requests changes.
class Server {
 public:
  /// One request's place under `max_requests`.
  class Slot {
   public:
    explicit Slot(const Server& server) noexcept;
    Slot(const Slot&) = delete;
    Slot& operator=(const Slot&) = delete;
    ~Slot() { release(); }

    bool was_granted() const noexcept { return granted_; }
    void release() noexcept;

   private:
    const Server* counted_in_ = nullptr;
    bool granted_ = true;
  };

  /// Throws std::invalid_argument for a bad option.
  Server(const Router& router, const ServerOptions& settings, const TlsServer* tls_server);

  /// Passes a handler's failure to `on_error`, or else to the process's handler.
  void report(const std::exception_ptr& error) const noexcept;

  const ServerOptions options;
  const Nanoseconds request_timeout;
  const Nanoseconds header_timeout;
  const Nanoseconds body_timeout;
  const Nanoseconds write_timeout;
  const Nanoseconds idle_timeout;
  const std::shared_ptr<const TlsServer> tls;  // Null for plain HTTP.
  const std::shared_ptr<Counters> counters;    // Null without metrics.
  RouteCounter* const unrouted;                // Counts the requests that have no route.
  const RouteTable routes;
  const std::vector<Middleware> middleware;

 private:
  // It guards no data, so it is relaxed. It has a line of its own, since all workers write it.
  alignas(core::cache_line) mutable core::Atomic<std::size_t> requests_{0};
};

}  // namespace cofuture::http::detail
