#pragma once

#include <cofuture/io/socket_address.hpp>
#include <cofuture/task/task.hpp>
#include <cstdint>
#include <functional>
#include <string>
#include <system_error>
#include <vector>

namespace cofuture {

/// Looks up the addresses of `host`, and yields at least one, in the system's order of preference.
/// An IP address needs no lookup. Text that cannot be a name, such as a URL, is a
/// std::invalid_argument, and a failed lookup is a std::system_error.
///
/// The call resumes on the caller's executor. An interrupt ends the wait at once, and the lookup
/// then finishes on a detached thread. At most eight lookups run at a time, and the rest queue.
///
/// ```cpp
/// cofuture::Task<cofuture::SocketAddress> find_database() {
///   const auto addresses = co_await cofuture::resolve("db.example", 5432);
///   co_return addresses.front();
/// }
/// ```
Task<std::vector<SocketAddress>> resolve(std::string host, std::uint16_t port);

/// The category of a failed lookup's code, which is one of getaddrinfo's `EAI_` values.
const std::error_category& resolve_category() noexcept;

/// A function that replaces getaddrinfo. It may block or throw, and is called on several threads at
/// once. It must own what it uses, because it can outlive the resolve() that called it.
using Resolver =
    std::function<std::vector<SocketAddress>(const std::string& host, std::uint16_t port)>;

/// Replaces the process's resolver, for example in a test, and returns the previous resolver. An
/// empty Resolver stands for the system's resolver.
///
/// ```cpp
/// void resolve_every_name_to_loopback() {
///   cofuture::set_resolver([](const std::string& /*host*/, std::uint16_t port) {
///     return std::vector{cofuture::SocketAddress("127.0.0.1", port)};
///   });
/// }
/// ```
Resolver set_resolver(Resolver resolver);

}  // namespace cofuture
