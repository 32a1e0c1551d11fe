#pragma once

#include <cstdint>

namespace cofuture {

/// The states of a FutureTask. Every one after `pending` is done, and every one from `cancelled`
/// on is cancelled.
enum class State : std::uint8_t {
  pending,       ///< Not started, or running.
  completing,    ///< The outcome is decided and is being stored.
  normal,        ///< The body returned.
  exceptional,   ///< The body threw.
  cancelled,     ///< By `cancel(false)`.
  interrupting,  ///< By `cancel(true)`, which is delivering the interrupt.
  interrupted,   ///< By `cancel(true)`, or because an InterruptedError ended the body.
};

}  // namespace cofuture
