#include "base/thread_probe.hpp"

#include <fcntl.h>
#include <pthread.h>
#include <unistd.h>

#include <algorithm>
#include <cstdio>
#include <ctime>
#include <span>
#include <string_view>

namespace cofuture::detail {

ThreadProbe ThreadProbe::of_this_thread() noexcept {
  constinit thread_local ThreadProbe probe;
  if (probe.id_ == 0) {
    probe.id_ = gettid();
    probe.has_clock_ = pthread_getcpuclockid(pthread_self(), &probe.clock_) == 0;
  }
  return probe;
}

Nanoseconds ThreadProbe::cpu_time() const noexcept {
  timespec time{};
  if (!has_clock_ || clock_gettime(clock_, &time) != 0) {
    return Nanoseconds::zero();
  }
  return std::chrono::seconds(time.tv_sec) + Nanoseconds(time.tv_nsec);
}

bool ThreadProbe::is_runnable() const noexcept {
  std::array<char, 64> text{};
  static_cast<void>(std::snprintf(text.data(), text.size(), "/proc/self/task/%d/stat", id_));
  const int file = open(text.data(), O_RDONLY | O_CLOEXEC);
  if (file < 0) {
    return false;
  }
  const ssize_t size = read(file, text.data(), text.size());
  close(file);
  // "id (name) state ...", where the name may hold parentheses of its own.
  const std::string_view line(text.data(), size > 0 ? static_cast<std::size_t>(size) : 0);
  const std::size_t name_end = line.rfind(')');
  return name_end != std::string_view::npos && line.substr(name_end).starts_with(") R");
}

bool CpuSampler::add(const ThreadProbe& thread) noexcept {
  if (count_ == samples_.size()) {
    return false;
  }
  samples_[count_++] = {thread, thread.cpu_time()};
  return true;
}

bool CpuSampler::all_stuck(Nanoseconds span) const noexcept {
  return std::ranges::all_of(std::span(samples_).first(count_), [span](const Sample& sample) {
    return sample.thread.cpu_time() - sample.cpu_time >= span || !sample.thread.is_runnable();
  });
}

ThreadTally CpuSampler::tally(Nanoseconds span) const noexcept {
  ThreadTally tally{.threads = count_};
  for (const Sample& sample : std::span(samples_).first(count_)) {
    if (sample.thread.cpu_time() - sample.cpu_time < span) {
      ++(sample.thread.is_runnable() ? tally.lacking_cpu : tally.blocked);
    }
  }
  return tally;
}

}  // namespace cofuture::detail
