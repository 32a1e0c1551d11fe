#pragma once
// What must hold for each row of an interrupt table.

#include <filesystem>
#include <iterator>
#include <memory>
#include <vector>

#include "runtime/interrupt_trial.hpp"
#include "support/catch.hpp"
#include "support/unobserved_failures.hpp"

namespace support {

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

inline void check_once(cofuture::Runtime& runtime, const InterruptRow& entry, Moment moment) {
  const std::unique_ptr<Source> source = entry.make_source({runtime, moment});
  Trial trial(moment);
  trial.run(runtime.spawn(entry.attempt(trial, *source)), *source, entry.answer);
  const bool delivered = trial.deliveries != 0;
  CAPTURE(entry.name, moment, delivered);
  CHECK(trial.deliveries + trial.interrupts == 1);
  CHECK((delivered ? may_deliver(entry.answer, moment) : !must_deliver(entry.answer, moment)));
  CHECK(source->intact(delivered));
}

/// Each is prompt because nothing but the interrupt can end the wait: the source completes later.
inline void check_interrupts(const std::vector<InterruptRow>& rows) {
  constexpr int races = 30;
  const UnobservedFailures failures;
  cofuture::Runtime runtime({.workers = 2});
  for (const InterruptRow& entry : rows) {
    const std::ptrdiff_t descriptors = open_descriptors();
    for (const Moment moment : {Moment::before, Moment::before_when_ready, Moment::waiting}) {
      check_once(runtime, entry, moment);
    }
    for (int round = 0; round < races; ++round) {
      check_once(runtime, entry, Moment::completing);
    }
    CAPTURE(entry.name);
    CHECK(open_descriptors() == descriptors);
    CHECK(failures.messages().empty());
  }
}

}  // namespace support
