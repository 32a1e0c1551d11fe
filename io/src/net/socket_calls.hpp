// The system calls on sockets. Each goes to the kernel, or for a simulated descriptor to the
// network of this thread's sim::World. Arguments, results and errno are those of the system call.
#pragma once

#include <poll.h>
#include <sys/socket.h>

#include <cofuture/io/detail/loop/operation.hpp>
#include <cofuture/io/socket_address.hpp>
#include <optional>
#include <stdexcept>
#include <string>

namespace cofuture::detail {

/// Linux gives out no descriptor as high as this.
inline constexpr int first_simulated_fd = 1 << 30;

constexpr bool is_simulated(int fd) noexcept { return fd >= first_simulated_fd; }

/// Returns the error for the use of `what` in a world.
std::logic_error not_simulated(const std::string& what);

/// Throws that error if this thread is in a world.
void refuse_in_world(const std::string& what);

/// Throws if this thread is in a world that does not allow real files.
void refuse_file_in_world();

/// Looks a name up in this thread's world, which must exist.
std::optional<SocketAddress> resolve_in_world(const std::string& host, std::uint16_t port);

/// call_directly() for a simulated descriptor.
long call_in_world(const Request& request) noexcept;

namespace sys {

/// In a world, this throws std::logic_error outside a host, and for a family that is not IP.
int socket(int family, int type);

/// Carries out a request without waiting.
long call(const Request& request) noexcept;

int bind(int fd, const SocketAddress& address) noexcept;
int listen(int fd, int backlog) noexcept;
int connect(int fd, const SocketAddress& address) noexcept;
int shutdown_write(int fd) noexcept;
int getsockname(int fd, PeerName& name) noexcept;
int getpeername(int fd, PeerName& name) noexcept;
int getsockopt(int fd, int level, int option, void* value, socklen_t size) noexcept;
int setsockopt(int fd, int level, int option, const void* value, socklen_t size) noexcept;
int ioctl(int fd, unsigned long request, int& value) noexcept;
int recvmmsg(int fd, mmsghdr* messages, unsigned count) noexcept;
int sendmmsg(int fd, mmsghdr* messages, unsigned count) noexcept;
void close(int fd) noexcept;

/// Whether any of `events`, an error or a hang-up holds now.
bool is_ready(int fd, int events) noexcept;

}  // namespace sys
}  // namespace cofuture::detail
