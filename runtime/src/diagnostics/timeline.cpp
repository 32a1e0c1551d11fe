#include "diagnostics/timeline.hpp"

#include <new>
#include <utility>

#include <cofuture/task/detail/base/text.hpp>

namespace cofuture::detail {
namespace {

std::string microseconds(Nanoseconds span) { return decimal(span, std::chrono::microseconds(1)); }

}  // namespace

Timeline::Timeline(WorkerTeam& team, std::size_t capacity) {
  for (const auto& worker : team.workers()) {
    worker->activity().observer = tracks_.emplace_back(std::make_unique<Track>(capacity)).get();
  }
}

void Timeline::Track::began(FutureCore* task, std::source_location where) noexcept {
  if (std::exchange(is_open_, true)) {
    return;  // A task that runs inside another's job is part of that slice.
  }
  if (task != nullptr) {
    task->add_internal_ref();
    task_.reset(task);
  }
  open_.task = reinterpret_cast<std::uintptr_t>(task);
  open_.resumed_at = where;
  open_.start = Clock::now();
}

void Timeline::Track::ended() noexcept {
  if (!is_open_) {
    return;
  }
  open_.end = Clock::now();
  try {
    open_.name = task_ != nullptr ? task_->name() : "";
  } catch (const std::bad_alloc&) {
    open_.name.clear();
  }
  task_.reset();
  is_open_ = false;
  const SpinGuard guard(lock_);
  std::swap(slices_[recorded_++ % slices_.size()], open_);
}

std::vector<Timeline::Slice> Timeline::Track::oldest_first() const {
  std::vector<Slice> copy;
  copy.reserve(slices_.size());
  const SpinGuard guard(lock_);
  for (std::size_t n = recorded_ - std::min(recorded_, slices_.size()); n < recorded_; ++n) {
    copy.push_back(slices_[n % slices_.size()]);
  }
  return copy;
}

// Writes, for each worker, an event that names the worker and then one event for each slice.
std::string Timeline::to_json() const {
  std::string json = R"({"displayTimeUnit":"ns","traceEvents":[)";
  for (std::size_t worker = 0; worker < tracks_.size(); ++worker) {
    const std::string number = std::to_string(worker);
    const std::string event = "\n{\"pid\":1,\"tid\":" + std::to_string(worker + 1);
    json.append(worker > 0 ? "," : "").append(event);
    json += R"(,"ph":"M","name":"thread_name","args":{"name":"worker )" + number + "\"}}";
    for (const Slice& slice : tracks_[worker]->oldest_first()) {
      json += "," + event + R"(,"ph":"X","name":)";
      json += json_string(slice.name.empty() ? function_of(slice.resumed_at) : slice.name);
      json += ",\"ts\":" + microseconds(slice.start - origin_);
      json += ",\"dur\":" + microseconds(slice.end - slice.start);
      json += R"(,"args":{"task":")" + std::to_string(slice.task);
      json += R"(","resumed in":)" + json_string(describe(slice.resumed_at)) + "}}";
    }
  }
  return json + "\n]}\n";
}

}  // namespace cofuture::detail
