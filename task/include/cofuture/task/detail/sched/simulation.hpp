#pragma once

#include <cstddef>
#include <cstdint>
#include <span>

namespace cofuture::detail {

/// The sim::World that owns a thread, as the layers below the runtime see it. ThreadState points to
/// it, and only paths that are slow anyway look there.
class Simulation {
 public:
  /// Says that a Task has awaited something that did not have to wait. This is called when the
  /// task's budget is spent.
  virtual void passed_await() noexcept = 0;

  /// Stands in for the system's random bytes. No choice of the world depends on these calls.
  virtual void fill_at_random(std::span<std::byte> bytes) noexcept = 0;

  /// Stands in for the wall clock, in seconds since 1970.
  virtual std::int64_t wall_time() const noexcept = 0;

  /// Keeps a task's budget empty, which makes each await take its slow path.
  bool watches_every_await = false;

 protected:
  ~Simulation() = default;
};

}  // namespace cofuture::detail
