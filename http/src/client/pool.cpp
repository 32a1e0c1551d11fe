#include "client/pool.hpp"

#include <poll.h>

#include <cofuture/task/executor.hpp>
#include <cofuture/task/timeout.hpp>

#include "message/error.hpp"

namespace cofuture::http::detail {

Pool::Lease::Lease(std::shared_ptr<Pool> pool, const Url& url) : pool_(std::move(pool)) {
  const std::string key = url.origin();
  const std::lock_guard lock(pool_->mutex_);
  origin_ = pool_->origins_.try_emplace(key, pool_->options.max_connections_per_origin).first;
  ++origin_->second.leases;
}

Pool::Lease::~Lease() {
  permit_.release();
  const std::lock_guard lock(pool_->mutex_);
  if (--origin_->second.leases == 0 && origin_->second.kept.empty()) {
    pool_->origins_.erase(origin_);
  }
}

Task<> Pool::Lease::wait_for_turn() {
  permit_ = co_await pass_interrupt(origin_->second.turns.permit());
}

// An idle connection has nothing to say, so one that is readable has been closed or is out of step.
std::unique_ptr<Wire> Pool::Lease::take_kept() {
  while (true) {
    std::unique_lock lock(pool_->mutex_);
    std::vector<Kept>& kept = origin_->second.kept;
    if (kept.empty()) {
      return nullptr;
    }
    std::unique_ptr<Wire> wire = std::move(kept.back().wire);
    kept.pop_back();
    lock.unlock();
    if (!wire->socket().is_ready(POLLIN)) {
      return wire;
    }
  }
}

void Pool::Lease::keep(std::unique_ptr<Wire> wire) {
  wire->input.shrink_if_empty();
  const Deadline until = core::later(now(), pool_->idle_timeout_);
  {
    const std::lock_guard lock(pool_->mutex_);
    origin_->second.kept.push_back({std::move(wire), until});
  }
  if (until != core::never) {
    pool_->set(until);
  }
}

Pool::Pool(const ClientOptions& settings, std::shared_ptr<const TlsClient> tls)
    : options(settings),
      stall_timeout(positive(options.stall_timeout, "stall_timeout")),
      idle_timeout_(positive(options.idle_timeout, "idle_timeout")),
      tls_(std::move(tls)) {
  positive(options.max_connections_per_origin, "max_connections_per_origin");
  positive(options.max_header_size, "max_header_size");
  check(options.websocket);
}

// At the end of the runtime that has the alarm, this closes them all, since nothing would later.
Deadline Pool::ring(Deadline time) noexcept {
  const std::lock_guard lock(mutex_);
  Deadline next = core::never;
  for (auto entry = origins_.begin(); entry != origins_.end();) {
    Origin& origin = entry->second;
    std::erase_if(origin.kept, [time](const Kept& each) { return each.until <= time; });
    if (!origin.kept.empty()) {
      next = std::min(next, origin.kept.front().until);
    }
    entry = origin.kept.empty() && origin.leases == 0 ? origins_.erase(entry) : std::next(entry);
  }
  return next;
}

/// Yields the TLS settings. The default ones are read on the pool, when they are first needed.
Task<std::shared_ptr<const TlsClient>> Pool::tls() {
  const Mutex::Guard guard = co_await pass_interrupt(loading_tls_.lock());
  if (!tls_) {
    tls_ = co_await pass_interrupt(submit(default_tls_client));
  }
  co_return tls_;
}

Task<OwnedTransport> Pool::open_transport(const Url& url) {
  std::shared_ptr<const TlsClient> settings;
  if (url.encrypted) {
    settings = co_await pass_interrupt(tls());
  }
  TcpStream socket = co_await pass_interrupt(TcpStream::connect(url.host, url.port));
  if (!settings) {
    co_return plain_transport(std::move(socket));
  }
  co_return co_await pass_interrupt(connect_tls(*settings, std::move(socket), url.host));
}

Task<std::unique_ptr<Wire>> Pool::connect(const Url& url) {
  OwnedTransport transport = co_await pass_interrupt(timeout(stall_timeout, open_transport(url)));
  co_return std::make_unique<Wire>(std::move(transport), stall_timeout);
}

}  // namespace cofuture::http::detail
