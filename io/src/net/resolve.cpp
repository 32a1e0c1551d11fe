// Name lookups. getaddrinfo cannot be interrupted, so lookups do not use a runtime's pool, whose
// shutdown waits for every callable. They run on detached threads that share ownership of all that
// they touch. Nothing joins those threads, so the code that they run must never be unloaded.
#include <netdb.h>
#include <strings.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <cofuture/io/detail/base/quote.hpp>
#include <cofuture/io/resolve.hpp>
#include <cofuture/task/detail/base/assert.hpp>
#include <cofuture/task/detail/base/keep_loaded.hpp>
#include <cofuture/task/detail/base/thread.hpp>
#include <cofuture/task/promise.hpp>
#include <cstddef>
#include <exception>
#include <list>
#include <memory>
#include <mutex>
#include <new>
#include <optional>
#include <stdexcept>
#include <utility>

#include "base/standard_descriptors.hpp"
#include "net/socket_calls.hpp"

namespace cofuture {
namespace {

class ResolveCategory final : public std::error_category {
 public:
  const char* name() const noexcept override { return "getaddrinfo"; }
  std::string message(int code) const override { return ::gai_strerror(code); }
};

[[noreturn]] void fail(std::error_code code, const std::string& host) {
  throw std::system_error(code, "resolve " + detail::quote(host));
}

/// Calls getaddrinfo, and returns its addresses without duplicates.
std::vector<SocketAddress> ask_system(const std::string& host, std::uint16_t port) {
  detail::reserve_standard_descriptors();  // The resolver opens files and sockets.
  // AI_ADDRCONFIG is left out: it hides localhost on a machine with only a loopback interface.
  addrinfo hints{};
  hints.ai_flags = AI_NUMERICSERV;
  hints.ai_socktype = SOCK_STREAM;
  addrinfo* first = nullptr;
  const std::string service = std::to_string(port);
  const int code = ::getaddrinfo(host.c_str(), service.c_str(), &hints, &first);
  if (code != 0) {
    fail(code == EAI_SYSTEM ? std::error_code(errno, std::system_category())
                            : std::error_code(code, resolve_category()),
         host);
  }
  const std::unique_ptr<addrinfo, void (*)(addrinfo*)> owner(first, &::freeaddrinfo);
  std::vector<SocketAddress> addresses;
  for (const addrinfo* entry = first; entry != nullptr; entry = entry->ai_next) {
    const auto address = SocketAddress::from_native(entry->ai_addr, entry->ai_addrlen);
    if (std::ranges::find(addresses, address) == addresses.end()) {
      addresses.push_back(address);
    }
  }
  return addresses;
}

/// One lookup, which the waiting task and a lookup thread share.
struct Lookup {
  using Queue = std::list<std::shared_ptr<Lookup>>;

  void run() noexcept {
    try {
      addresses = resolver ? resolver(host, port) : ask_system(host, port);
    } catch (...) {
      // The error is kept out of the promise, so that an abandoned lookup reports no failure.
      error = std::current_exception();
    }
    done.set_value();
  }

  std::string host;
  std::uint16_t port = 0;
  Resolver resolver;
  // Is set while the lookup is queued. The mutex of LookupThreads guards it.
  std::optional<Queue::iterator> position;
  Promise<> done;  // Publishes the two members below.
  std::vector<SocketAddress> addresses;
  std::exception_ptr error;
};

/// The process's queue of lookups, and the threads that run them. A thread ends when the queue is
/// empty.
class LookupThreads {
 public:
  /// Returns the one instance. It is never destroyed, because its threads may outlast main().
  static LookupThreads& instance() {
    static auto& threads = *new LookupThreads;
    return threads;
  }

  Resolver exchange_resolver(Resolver resolver) {
    const std::scoped_lock lock(mutex_);
    return std::exchange(resolver_, std::move(resolver));
  }

  void add(const std::shared_ptr<Lookup>& lookup) {
    const std::scoped_lock lock(mutex_);
    lookup->resolver = resolver_;
    if (threads_ < most_threads) {
      detail::start_service_thread("cofuture-lookup", [this] { work(); }).detach();
      ++threads_;
    }
    lookup->position = queue_.insert(queue_.end(), lookup);
  }

  /// Removes an abandoned lookup, so that the queue does not grow while every thread is stuck.
  void withdraw(Lookup& lookup) {
    const std::scoped_lock lock(mutex_);
    if (const auto position = std::exchange(lookup.position, std::nullopt)) {
      queue_.erase(*position);
    }
  }

 private:
  static constexpr int most_threads = 8;

  // With shared libraries, this code is not in the library that starts the threads.
  LookupThreads() noexcept { detail::keep_loaded(reinterpret_cast<const void*>(&ask_system)); }

  void work() {
    while (const auto lookup = take_or_retire()) {
      lookup->run();
    }
  }

  std::shared_ptr<Lookup> take_or_retire() {
    const std::scoped_lock lock(mutex_);
    if (queue_.empty()) {
      COFUTURE_ASSERT(threads_ > 0, "LookupThreads: every thread is counted");
      --threads_;
      return nullptr;
    }
    auto lookup = std::move(queue_.front());
    queue_.pop_front();
    lookup->position.reset();
    return lookup;
  }

  std::mutex mutex_;
  Lookup::Queue queue_;
  Resolver resolver_;
  int threads_ = 0;
};

/// Keeps the shared object that holds a resolver's code from being unloaded. The type information
/// of a lambda or a function object is in the same shared object as its code.
void keep_code_loaded([[maybe_unused]] const Resolver& resolver) noexcept {
#ifdef __cpp_rtti
  detail::keep_loaded(&resolver.target_type());
  if (const auto* function = resolver.target<decltype(&ask_system)>()) {
    detail::keep_loaded(reinterpret_cast<const void*>(*function));
  }
#endif
}

void check_name(const std::string& host) {
  const bool malformed = std::ranges::any_of(host, [](unsigned char letter) {
    return letter <= ' ' || letter == ':' || letter == '/' || letter == '[';
  });
  if (host.empty() || malformed) {
    throw std::invalid_argument("invalid host " + detail::quote(host) +
                                ": expected a name or an IP address, with no port or scheme");
  }
}

}  // namespace

/// Parses an IP address directly, and hands any other host to a lookup thread.
Task<std::vector<SocketAddress>> resolve(std::string host, std::uint16_t port) {
  // try_parse() knows one address for localhost, but the system may know two.
  if (!host.empty() && ::strcasecmp(host.c_str(), "localhost") != 0) {
    if (const auto address = SocketAddress::try_parse(host, port)) {
      co_return std::vector<SocketAddress>(1, *address);
    }
  }
  check_name(host);
  if (detail::thread_state().simulation != nullptr) {
    const std::optional<SocketAddress> address = detail::resolve_in_world(host, port);
    if (!address) {
      fail({EAI_NONAME, resolve_category()}, host);
    }
    co_return std::vector<SocketAddress>(1, *address);
  }
  const auto lookup = std::make_shared<Lookup>();
  lookup->host = host;
  lookup->port = port;
  Task<> done = detail::as_task(lookup->done.future());
  LookupThreads::instance().add(lookup);
  detail::Slot<void> nothing;
  std::exception_ptr interrupt = co_await detail::catch_failure(done, nothing);
  if (interrupt) {
    LookupThreads::instance().withdraw(*lookup);
    co_await detail::FailWith(std::move(interrupt));
  }
  if (lookup->error) {
    std::rethrow_exception(std::exchange(lookup->error, nullptr));
  }
  if (lookup->addresses.empty()) {
    fail({EAI_NONAME, resolve_category()}, host);
  }
  co_return std::move(lookup->addresses);
}

const std::error_category& resolve_category() noexcept {
  // The category is never destroyed, because a lookup may fail after main() returns.
  alignas(ResolveCategory) static std::array<std::byte, sizeof(ResolveCategory)> storage;
  static const auto* category = new (storage.data()) ResolveCategory;
  return *category;
}

Resolver set_resolver(Resolver resolver) {
  keep_code_loaded(resolver);
  return LookupThreads::instance().exchange_resolver(std::move(resolver));
}

}  // namespace cofuture
