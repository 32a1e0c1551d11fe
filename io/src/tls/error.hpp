#pragma once

#include <cofuture/tls/error.hpp>
#include <string>

namespace cofuture::detail {

/// Empties this thread's OpenSSL error queue, and returns the reason of its first entry.
std::string take_openssl_reason();

}  // namespace cofuture::detail
