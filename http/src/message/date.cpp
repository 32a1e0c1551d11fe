#include "message/date.hpp"

#include <clocale>
#include <cofuture/task/detail/base/compiler.hpp>
#include <cofuture/task/detail/sched/simulation.hpp>
#include <cofuture/task/detail/sched/thread_state.hpp>
#include <string>

namespace cofuture::http::detail {
namespace {

constexpr const char* date_format = "%a, %d %b %Y %T GMT";

locale_t c_locale() noexcept {
  static const auto locale = ::newlocale(LC_ALL_MASK, "C", nullptr);
  return locale;
}

}  // namespace

DateText::DateText(std::time_t time) noexcept {
  std::tm parts{};
  ::gmtime_r(&time, &parts);
  size_ = ::strftime_l(text_.data(), text_.size(), date_format, &parts, c_locale());
}

COFUTURE_THREAD_ACCESS DateText DateText::now() noexcept {
  static constinit thread_local std::time_t second = -1;
  static constinit thread_local DateText text;
  const cofuture::detail::Simulation* world = cofuture::detail::thread_state().simulation;
  const std::time_t time = world != nullptr ? world->wall_time() : std::time(nullptr);
  if (time != second) {
    second = time;
    text = DateText(time);
  }
  return text;
}

std::optional<std::time_t> parse_date(std::string_view text) {
  const std::string terminated(text);
  for (const char* format : {date_format, "%A, %d-%b-%y %T GMT", "%a %b %d %T %Y"}) {
    std::tm parts{};
    const char* end = ::strptime_l(terminated.c_str(), format, &parts, c_locale());
    if (end != nullptr && *end == '\0') {
      return ::timegm(&parts);
    }
  }
  return std::nullopt;
}

}  // namespace cofuture::http::detail
