// System calls that may wait for a disk, which epoll cannot watch.
#pragma once

#include <cofuture/io/detail/loop/descriptor.hpp>
#include <cofuture/task/task.hpp>
#include <cstdint>
#include <functional>

namespace cofuture::detail {

/// Runs `call` on the task's pool, and yields its result or minus the error number. `call` returns
/// -1 and sets errno if it fails. The task ends only when the pool has let go of `call`. An
/// interrupt is thrown if `call` had not started, and otherwise the result is delivered. Like a
/// call on a ring, it also works in a shield after shutdown_now(), and beside a full queue.
Task<std::int64_t> call_on_pool(std::function<std::int64_t()> call);

/// Carries `request` out on the worker's ring, or with epoll on the pool. The result and interrupts
/// are as for call_on_pool(). The caller holds a Use of `file`, which is null for an open.
Task<std::int64_t> call_on_disk(Descriptor* file, Request request);

}  // namespace cofuture::detail
