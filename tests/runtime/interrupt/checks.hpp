#pragma once
// What must hold for each row of an interrupt table.

#include <filesystem>
#include <iterator>
#include <memory>
#include <vector>

#include "runtime/interrupt/trial.hpp"
#include "support/catch.hpp"
#include "support/throw_count.hpp"
#include "support/unobserved_failures.hpp"

namespace support {

/// What an awaitable may throw inside itself under pass_through(). The whole process is counted, so
/// `none` suits only a table whose sources run no tasks of their own.
enum class Throws : bool { any, none };

inline std::ptrdiff_t open_descriptors() {
  return std::distance(std::filesystem::directory_iterator("/proc/self/fd"), {});
}

inline bool may_deliver(Answer answer, Moment moment) {
  return moment == Moment::completing || answer == Answer::delivers ||
         (answer == Answer::delivers_if_done && moment == Moment::before_when_ready) ||
         (answer == Answer::may_deliver && moment == Moment::waiting);
}

inline bool must_deliver(Answer answer, Moment moment) {
  return answer == Answer::delivers ||
         (answer == Answer::delivers_if_done && moment == Moment::before_when_ready);
}

inline void check_trial(const Trial& trial, Source& source, Answer answer, Moment moment) {
  const bool delivered = trial.deliveries != 0;
  CAPTURE(moment, delivered);
  CHECK(trial.deliveries + trial.interrupts == 1);
  CHECK((delivered ? may_deliver(answer, moment) : !must_deliver(answer, moment)));
  CHECK(source.intact(delivered));
}

inline void check_once(cofuture::Runtime& runtime, const InterruptRow& entry, Moment moment,
                       bool passes, Throws rule = Throws::any) {
  const std::unique_ptr<Source> source = entry.make_source({runtime, moment});
  Trial trial(moment, passes);
  const ThrowCount throws;
  trial.run(runtime.spawn(entry.attempt(trial, *source)), *source, entry.answer);
  CAPTURE(entry.name, passes);
  if (rule == Throws::none && moment == Moment::waiting && !source->throws_inside) {
    CHECK(throws.get() == trial.interrupts * Trial::own_throws);
  }
  check_trial(trial, *source, entry.answer, moment);
}

/// Only the interrupt can end these waits, since the source completes later. So no clock is needed.
inline void check_interrupts(const std::vector<InterruptRow>& rows, Throws rule = Throws::any) {
  constexpr int races = 40;
  const UnobservedFailures failures;
  cofuture::Runtime runtime({.workers = 2});
  for (const InterruptRow& entry : rows) {
    const std::ptrdiff_t descriptors = open_descriptors();
    for (const Moment moment : {Moment::before, Moment::before_when_ready, Moment::waiting}) {
      check_once(runtime, entry, moment, false);
      check_once(runtime, entry, moment, true, rule);
    }
    for (int round = 0; round < races; ++round) {
      check_once(runtime, entry, Moment::completing, round % 4 == 0);
    }
    CAPTURE(entry.name);
    CHECK(open_descriptors() == descriptors);
    CHECK(failures.messages().empty());
  }
}

}  // namespace support
