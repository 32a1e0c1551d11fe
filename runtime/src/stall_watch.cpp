#include "stall_watch.hpp"

#include <cofuture/task/errors.hpp>
#include <cstdio>
#include <string>
#include <utility>

#include "text.hpp"

namespace cofuture {

std::string to_string(const StallReport& report) {
  const auto held = std::chrono::duration_cast<std::chrono::milliseconds>(report.held);
  std::string text = report.task.empty() ? "a task" : "task " + detail::json_string(report.task);
  text += " has held worker " + std::to_string(report.worker) + " for " +
          std::to_string(held.count()) + " ms; it last resumed in " +
          detail::describe(report.resumed_at);
  if (report.suppressed > 0) {
    text += " (" + std::to_string(report.suppressed) + " more stalls went unreported)";
  }
  return text;
}

namespace detail {
namespace {

void print(const StallReport& report) {
  std::fprintf(stderr, "cofuture: %s\n", to_string(report).c_str());
}

}  // namespace

StallWatch::StallWatch(WorkerTeam& team, Nanoseconds threshold, Handler handler)
    : team_(team),
      threshold_(threshold),
      handler_(handler ? std::move(handler) : print),
      seen_(team.workers().size()) {}

void StallWatch::enrol(std::size_t worker) noexcept {
  seen_[worker].thread = ThreadProbe::of_this_thread();
  seen_[worker].enrolled.store(true, release);  // Pairs with the acquire in tick().
}

void StallWatch::tick(Deadline time) noexcept {
  for (const auto& worker : team_.workers()) {
    Seen& seen = seen_[worker->index()];
    const bool owed = seen.stall.is_counted() && !seen.reported;
    const bool busy = team_.idle().is_busy(worker->index());
    const Nanoseconds held = seen.stall.sample(busy, worker->counters().turns, time);
    if (held == Nanoseconds::zero() || !seen.enrolled.load(acquire)) {
      suppressed_ += owed ? 1 : 0;
      seen.reported = seen.sampled = false;
      continue;
    }
    if (!std::exchange(seen.sampled, true)) {
      seen.detector.clear();
      seen.detector.add(seen.thread);
    }
    // A worker that only waits for a CPU is no fault of its task.
    if (held < threshold_ ||
        !(seen.stall.is_counted() || seen.detector.all_stuck(threshold_ / 4))) {
      continue;
    }
    seen.stall.count();
    // A stall that outlasts the quiet time is still reported, so a hang is never hidden.
    if (!seen.reported && time >= quiet_until_) {
      seen.reported = true;
      quiet_until_ = later(time, threshold_);
      try {
        report(*worker, held);
      } catch (...) {
        report_unobserved(std::current_exception());
      }
    }
  }
}

void StallWatch::report(Worker& worker, Nanoseconds held) {
  StallReport stall{.worker = worker.index(),
                    .task = {},
                    .held = held,
                    .resumed_at = worker.activity().resumed_at.load(relaxed),
                    .suppressed = std::exchange(suppressed_, 0)};
  const FutureCore* running = worker.activity().task.load(relaxed);
  for (const HeldCore& task : team_.live_tasks()) {
    if (task.get() == running) {
      stall.task = task->name();
    }
  }
  handler_(stall);
}

}  // namespace detail
}  // namespace cofuture
