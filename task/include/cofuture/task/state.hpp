#pragma once

#include <cstdint>

namespace cofuture {

/// The states of a FutureTask. Every state after `pending` counts as done, and every state from
/// `cancelled` on counts as cancelled.
///
/// ```cpp
/// bool has_failed(const cofuture::FutureTask<int>& task) {
///   return task.state() == cofuture::State::exceptional;
/// }
/// ```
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
