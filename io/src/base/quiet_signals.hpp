#pragma once

#include <pthread.h>

#include <cerrno>
#include <concepts>
#include <csignal>
#include <ctime>

namespace cofuture::detail {

/// Makes a system call that writes, and returns its result with errno set. Such a call also signals
/// its thread when it fails: SIGPIPE with EPIPE, and SIGXFSZ with EFBIG. Either would kill the
/// process, so both are blocked during the call, and a signal that the call raised is discarded.
template <std::invocable F>
long without_signals(F call) noexcept {
  sigset_t signals;
  sigset_t before;
  ::sigemptyset(&signals);
  ::sigaddset(&signals, SIGPIPE);
  ::sigaddset(&signals, SIGXFSZ);
  ::pthread_sigmask(SIG_BLOCK, &signals, &before);
  const long result = call();
  const int error = errno;
  if (result < 0 && (error == EPIPE || error == EFBIG)) {
    ::sigdelset(&signals, error == EPIPE ? SIGXFSZ : SIGPIPE);
    const timespec at_once{};
    ::sigtimedwait(&signals, nullptr, &at_once);
  }
  ::pthread_sigmask(SIG_SETMASK, &before, nullptr);
  errno = error;
  return result;
}

}  // namespace cofuture::detail
