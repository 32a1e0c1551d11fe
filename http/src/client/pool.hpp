// Pool: a Client's connections. A Lease is one call's right to a connection of one origin.
//
// Lock order: the Alarm's lock, and then `mutex_`.
#pragma once

#include <cofuture/task/mutex.hpp>
#include <cofuture/task/semaphore.hpp>
#include <cstdint>
#include <map>
#include <memory>
#include <mutex>
#include <string>
#include <vector>

#include "message/url.hpp"
#include "wire/alarm.hpp"
#include "wire/wire.hpp"

namespace cofuture::http::detail {

class Pool final : Alarm {
  struct Kept {
    std::unique_ptr<Wire> wire;
    Deadline until;
  };

  /// An origin is in the map while it has a Lease or a kept connection.
  struct Origin {
    explicit Origin(std::size_t most) : turns(std::min<std::size_t>(most, PTRDIFF_MAX)) {}

    Semaphore turns;
    std::vector<Kept> kept;  // The oldest first.
    std::size_t leases = 0;
  };
  using Origins = std::map<std::string, Origin>;

 public:
  class Lease {
   public:
    Lease(std::shared_ptr<Pool> pool, const Url& url);
    Lease(const Lease&) = delete;
    Lease& operator=(const Lease&) = delete;
    ~Lease();

    /// Waits until the origin has room for one more connection.
    Task<> wait_for_turn();

    /// Takes the kept connection that was used last and that the server has not closed, or null.
    std::unique_ptr<Wire> take_kept();

    /// Gives a connection to the pool for a later call.
    void keep(std::unique_ptr<Wire> wire);

   private:
    std::shared_ptr<Pool> pool_;
    Origins::iterator origin_;
    Semaphore::Permit permit_;
  };

  /// `tls` is null for the default settings. Throws std::invalid_argument for a bad option.
  Pool(const ClientOptions& settings, std::shared_ptr<const TlsClient> tls);
  ~Pool() { stop(); }

  Task<std::unique_ptr<Wire>> connect(const Url& url);

  const ClientOptions options;
  const Nanoseconds stall_timeout;

 private:
  /// Closes the connections that have been idle for too long.
  Deadline ring(Deadline time) noexcept override;

  Task<OwnedTransport> open_transport(const Url& url);
  Task<std::shared_ptr<const TlsClient>> tls();

  const Nanoseconds idle_timeout_;

  Mutex loading_tls_;  // Guards `tls_`.
  std::shared_ptr<const TlsClient> tls_;

  std::mutex mutex_;  // Guards `origins_`, and each Origin's `kept` and `leases`.
  Origins origins_;
};

}  // namespace cofuture::http::detail
