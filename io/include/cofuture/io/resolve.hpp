#pragma once

#include <cofuture/io/socket_address.hpp>
#include <cofuture/task/task.hpp>
#include <cstdint>
#include <functional>
#include <string>
#include <system_error>
#include <vector>

namespace cofuture {

/// The addresses of `host`, at least one, in the system's order of preference. An IP address needs
/// no lookup. Text that cannot be a name, such as a URL, is a std::invalid_argument, and a failed
/// lookup is a std::system_error.
///
/// Resumes on the caller's executor. An interrupt ends the wait at once; the lookup then finishes
/// unseen on a thread that nothing joins. At most eight run at a time, and the rest queue.
Task<std::vector<SocketAddress>> resolve(std::string host, std::uint16_t port);

/// The category of a failed lookup's code, which is one of getaddrinfo's `EAI_` values.
const std::error_category& resolve_category() noexcept;

/// Stands in for getaddrinfo. It may block or throw, and is called on several threads at once. It
/// must own what it uses, because it can outlive the resolve() that called it.
using Resolver =
    std::function<std::vector<SocketAddress>(const std::string& host, std::uint16_t port)>;

/// Replaces the process's resolver, as for a test, and returns the one before. An empty resolver
/// stands for the system's.
Resolver set_resolver(Resolver resolver);

}  // namespace cofuture
