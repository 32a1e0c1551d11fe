#include <pthread.h>

#include <algorithm>
#include <cofuture/task/async_generator.hpp>
#include <cstddef>
#include <cstdint>
#include <exception>
#include <utility>

#include "base/bounded_destruction.hpp"

namespace cofuture::detail {
namespace {

struct StackBounds {
  std::uintptr_t lowest = 0;
  std::size_t size = 0;  // Zero if unknown.
};

StackBounds find_own_stack() noexcept {
  pthread_attr_t attributes;
  if (::pthread_getattr_np(::pthread_self(), &attributes) != 0) {
    return {};
  }
  void* lowest = nullptr;
  std::size_t size = 0;
  ::pthread_attr_getstack(&attributes, &lowest, &size);
  ::pthread_attr_destroy(&attributes);
  return {reinterpret_cast<std::uintptr_t>(lowest), size};
}

/// Returns the lowest stack address that nested destructors may reach from here. They may use half
/// of the free stack, up to a limit.
std::uintptr_t floor_for_destructors() noexcept {
  constexpr std::uintptr_t most = std::uintptr_t{1} << 20U;
  static thread_local const StackBounds stack = find_own_stack();
  const std::uintptr_t here = stack_position();
  const std::uintptr_t left = here - stack.lowest;
  // On another library's fiber we are outside the thread's stack, and the free space is unknown.
  return left < stack.size ? here - std::min(left / 2, most) : here;
}

/// The frame that destroy_in_place() is working on, which operator delete is not to free.
struct KeptFrame {
  const void* block = nullptr;
  std::size_t size = 0;
};

constinit thread_local KeptFrame kept_frame;

}  // namespace

// The locals of an inner generator may refer to those of its owner. So unlike a Task that never
// started, a generator is destroyed in the usual order for as long as the stack has room.
void DestroyGenerator::operator()(GeneratorFrame* frame) const noexcept {
  using Destruction = BoundedDestruction<Frame, &Frame::parent>;
  static constinit thread_local Destruction generators;
  static constinit thread_local std::uintptr_t floor = 0;
  if (frame->busy()) [[unlikely]] {
    fatal("an AsyncGenerator was destroyed while its next() was awaited");
  }
  if (generators.depth() == Destruction::usual_depth) {
    floor = floor_for_destructors();
  }
  generators.destroy(
      *frame, [](Frame& generator) { static_cast<GeneratorFrame&>(generator).destroy(); },
      stack_position() > floor);
}

bool GeneratorFrame::enter() {
  if (busy_.exchange(true, acquire)) {
    throw_logic_error("this AsyncGenerator's next() is being awaited already");
  }
  // An empty result would look like a clean end, and hide that items are missing.
  if (cut_short_) {
    leave();
    throw CancelledError();
  }
  return ended_frame_size_ == 0 && !handle().done();
}

std::exception_ptr GeneratorFrame::take_failure() noexcept {
  std::exception_ptr error = std::exchange(error_, nullptr);
  if (error) {
    cut_short_ = is_interrupt(error);
    leave();
  }
  return error;
}

void* GeneratorFrame::operator new(std::size_t size) { return PromiseBase::operator new(size); }

void GeneratorFrame::operator delete(void* block, std::size_t size) noexcept {
  if (block == kept_frame.block) {
    kept_frame.size = size;
  } else {
    PromiseBase::operator delete(block, size);
  }
}

std::size_t GeneratorFrame::destroy_in_place() noexcept {
  const std::coroutine_handle<> coroutine = handle();
  // A local's destructor may block, and run another generator that ends early.
  const KeptFrame outer = std::exchange(kept_frame, {.block = coroutine.address()});
  coroutine.destroy();
  return std::exchange(kept_frame, outer).size;
}

void GeneratorFrame::stand_in(std::exception_ptr error, std::size_t frame_size) noexcept {
  error_ = std::move(error);
  ended_frame_size_ = frame_size;
  busy_.store(true, relaxed);  // The next() that ran the body has yet to end.
}

// A promise that stands in owns nothing by now, so it needs no destructor.
void GeneratorFrame::destroy() noexcept {
  if (ended_frame_size_ == 0) {
    handle().destroy();
  } else {
    PromiseBase::operator delete(handle().address(), ended_frame_size_);
  }
}

}  // namespace cofuture::detail
