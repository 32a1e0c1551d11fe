// The transitions of the state word, one at a time, and the assertions on its rules.
#include <cofuture/task/detail/future/future_state.hpp>
#include <functional>
#include <string>

#include "support/catch.hpp"
#include "support/last_words.hpp"

using Catch::Matchers::ContainsSubstring;
using cofuture::State;
using cofuture::detail::FutureState;
using cofuture::detail::Origin;

namespace {

/// What the process says as `misuse` ends it.
std::string complaint_about(const std::function<void(FutureState&)>& misuse) {
  return support::last_words([&] {
    FutureState state(Origin::constructor);
    misuse(state);
  });
}

}  // namespace

TEST_CASE("a runner that publishes first keeps a cancel out") {
  FutureState state(Origin::submit);
  const auto started = state.try_start_queued();
  REQUIRE(started);
  CHECK_FALSE(state.try_start_here());
  const auto published = state.try_publish(State::normal, started);
  CHECK((published.has_value() && published.is_stopped()));
  CHECK(published.has_one_handle_and_no_other_ref());
  CHECK_FALSE(state.try_cancel(true).after);
}

TEST_CASE("a cancel that comes first leaves the body to its runner") {
  FutureState state(Origin::submit);
  const auto started = state.try_start_queued();
  const auto cancel = state.try_cancel(true);
  CHECK(cancel.after.state() == State::interrupting);
  CHECK_FALSE(cancel.owns_body);
  CHECK_FALSE(state.try_publish(State::normal, started));
  state.finish_interrupt();
  state.mark_stopped();
  CHECK((state.load().state() == State::interrupted && state.load().is_stopped()));
  CHECK_FALSE(state.drop_internal_ref());
  CHECK_FALSE(state.drop_handle());
  CHECK(state.drop_internal_ref());
}

TEST_CASE("a transition that breaks a rule ends the process, and names the rule") {
  CHECK_THAT(complaint_about([](FutureState& s) { s.try_publish(State::normal, s.peek()); }),
             ContainsSubstring("FutureState 1"));
  CHECK_THAT(complaint_about([](FutureState& s) { s.mark_value_taken(); }),
             ContainsSubstring("FutureState 2"));
  CHECK_THAT(complaint_about([](FutureState& s) { s.mark_stopped(); }),
             ContainsSubstring("FutureState 3"));
  CHECK_THAT(complaint_about([](FutureState& s) { s.drop_internal_ref(); }),
             ContainsSubstring("dropped once"));
}

TEST_CASE("a count of references that would overflow ends the process") {
  const auto add = [](int count) {
    return [count](FutureState& state) {
      for (int added = 0; added < count; ++added) {
        state.add_internal_ref();
      }
    };
  };
  CHECK(complaint_about(add(4095)).empty());
  CHECK_THAT(complaint_about(add(4096)), ContainsSubstring("too many references"));
}
