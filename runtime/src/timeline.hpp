// The latest jobs of each worker, for a trace viewer.
#pragma once

#include <cofuture/task/detail/activity.hpp>
#include <cofuture/task/detail/spin_lock.hpp>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <string>
#include <vector>

#include "worker_team.hpp"

namespace cofuture::detail {

class Timeline {
 public:
  /// Starts observing the workers, whose threads have not started.
  Timeline(WorkerTeam& team, std::size_t capacity);

  /// Chrome's trace format. Any thread may call it.
  std::string to_json() const;

 private:
  struct Slice {
    Deadline start;
    Deadline end;
    std::uintptr_t task = 0;
    std::source_location resumed_at;
    std::string name;
  };

  /// One worker's ring of slices.
  class Track final : public ActivityObserver {
   public:
    explicit Track(std::size_t capacity) : slices_(capacity) {}

    std::vector<Slice> oldest_first() const;

   private:
    void began(FutureCore* task, std::source_location where) noexcept override;
    void ended() noexcept override;

    Slice open_;
    bool is_open_ = false;
    HeldCore task_;  // So that a name that the job itself sets is seen.
    mutable SpinLock lock_;
    std::vector<Slice> slices_;
    std::size_t recorded_ = 0;
  };

  Deadline origin_ = Clock::now();
  std::vector<std::unique_ptr<Track>> tracks_;
};

}  // namespace cofuture::detail
