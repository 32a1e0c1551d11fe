#include <cofuture/task/detail/sched/thread_state.hpp>

namespace cofuture::detail {

constinit thread_local ThreadState thread_state_storage;

}  // namespace cofuture::detail
