// System calls that may wait for a disk, which epoll cannot watch.
#pragma once

#include <cofuture/io/detail/descriptor.hpp>
#include <cofuture/task/task.hpp>
#include <cstdint>
#include <functional>

namespace cofuture::detail {

/// Runs `call`, which returns -1 and sets errno if it fails, on the task's pool. Yields its result
/// or minus the error number. It ends only when the pool has let go of `call`: an interrupt is
/// thrown if that had not started, and else the result is delivered.
Task<std::int64_t> call_on_pool(std::function<std::int64_t()> call);

/// Carries `request` out on the worker's ring, or with epoll on the pool, on the same terms. The
/// caller holds a Use of `file`, which is null for an open.
Task<std::int64_t> call_on_disk(Descriptor* file, const Request& request);

}  // namespace cofuture::detail
