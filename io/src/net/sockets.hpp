// Direct system calls that every kind of socket needs. They throw std::system_error.
#pragma once

#include <cofuture/io/detail/loop/descriptor.hpp>
#include <cofuture/io/socket_address.hpp>
#include <string>

namespace cofuture::detail {

/// Opens a socket that is non-blocking and close-on-exec.
Descriptor::Owner open_socket(int family, int type, std::string name);

/// Sets an integer option of a socket. `call` names the option in an error.
void set_option(Descriptor* socket, const char* call, int level, int option, int value);

/// Returns the value of a SOL_SOCKET option, or minus the error number.
int get_option(int fd, int option) noexcept;

/// Makes a descriptor that the user hands over non-blocking and close-on-exec.
void prepare_adopted(int fd);

SocketAddress to_address(const PeerName& name);
SocketAddress local_address_of(Descriptor* socket);

}  // namespace cofuture::detail
