// Starting the library's own threads. No public header includes this one.
#pragma once

#include <functional>
#include <string>
#include <thread>

namespace cofuture::detail {

/// Starts a named thread that will run users' code, with the caller's signal mask. The kernel
/// keeps 15 bytes of the name. Throws std::system_error if it cannot.
std::thread start_thread(std::string name, std::function<void()> body);

/// The same for a housekeeping thread, which blocks every signal so that none is delivered there.
std::thread start_service_thread(std::string name, std::function<void()> body);

}  // namespace cofuture::detail
