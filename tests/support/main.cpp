// The entry point of every suite. It includes Catch2 directly, not through support/catch.hpp, so
// that this slow file depends on as little as possible.

#if __has_include(<catch2/catch_all.hpp>)
#include <catch2/catch_session.hpp>
#include <catch2/catch_test_case_info.hpp>
#include <catch2/reporters/catch_reporter_event_listener.hpp>
#include <catch2/reporters/catch_reporter_registrars.hpp>
using ListenerBase = Catch::EventListenerBase;
#else
#define CATCH_CONFIG_RUNNER
#include <catch2/catch.hpp>
using ListenerBase = Catch::TestEventListenerBase;
#endif

#include <optional>

#include "support/watchdog.hpp"

namespace {

class WatchdogListener : public ListenerBase {
 public:
  using ListenerBase::ListenerBase;

  void testCaseStarting(const Catch::TestCaseInfo& test) override {
    ListenerBase::testCaseStarting(test);
    watchdog_.emplace(test.name);
  }

  void testCaseEnded(const Catch::TestCaseStats& stats) override {
    watchdog_.reset();
    ListenerBase::testCaseEnded(stats);
  }

 private:
  std::optional<support::Watchdog> watchdog_;
};

}  // namespace

CATCH_REGISTER_LISTENER(WatchdogListener)

int main(int argc, char** argv) {
  Catch::Session session;
#if !__has_include(<catch2/catch_all.hpp>)
  // Version 2 would otherwise pass when a filter matches no test.
  session.configData().warnings = Catch::WarnAbout::NoTests;
#endif
  return session.run(argc, argv);
}
