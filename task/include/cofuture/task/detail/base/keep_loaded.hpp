#pragma once

namespace cofuture::detail {

/// Keeps the shared object that holds `address` in memory until the process ends, whoever calls
/// dlclose() on it. It does nothing for an address in the main program.
void keep_loaded(const void* address) noexcept;

}  // namespace cofuture::detail
