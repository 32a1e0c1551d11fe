// Timeline records the latest jobs of each worker, for a trace viewer.
#pragma once

#include <cofuture/task/detail/base/spin_lock.hpp>
#include <cofuture/task/detail/sched/activity.hpp>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <string>
#include <vector>

#include "scheduler/worker_team.hpp"

namespace cofuture::detail {

class Timeline {
 public:
  /// Starts observing the workers. Their threads must not have started yet.
  Timeline(WorkerTeam& team, std::size_t capacity);

  /// Returns the record in Chrome's trace format. Any thread may call it.
  std::string to_json() const;

 private:
  /// One job: when it ran, and for which task.
  struct Slice {
    Deadline start;
    Deadline end;
    std::uintptr_t task = 0;
    std::source_location resumed_at;
    std::string name;
  };

  /// The latest slices of one worker, in a ring buffer.
  class Track final : public ActivityObserver {
   public:
    explicit Track(std::size_t capacity) : slices_(capacity) {}

    std::vector<Slice> oldest_first() const;

   private:
    void began(FutureCore* task, std::source_location where) noexcept override;
    void ended() noexcept override;

    Slice open_;
    bool is_open_ = false;
    InternalRef task_;  // Its name is read after the job, which may have set it.
    mutable SpinLock lock_;
    std::vector<Slice> slices_;
    std::size_t recorded_ = 0;
  };

  Deadline origin_ = Clock::now();
  std::vector<std::unique_ptr<Track>> tracks_;
};

}  // namespace cofuture::detail
