#pragma once

#include <string>

namespace cofuture::detail {

/// Returns the host as a certificate spells it: without the final dot of a DNS name, and without
/// the brackets and the zone of an IPv6 address. Text that is not a host is a
/// std::invalid_argument.
std::string host_to_verify(std::string host);

}  // namespace cofuture::detail
