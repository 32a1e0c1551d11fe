#include <cofuture/http/headers.hpp>
#include <cofuture/io/detail/base/quote.hpp>
#include <limits>
#include <stdexcept>

#include "message/access.hpp"
#include "message/syntax.hpp"

namespace cofuture::http {
namespace detail {

void FieldList::add(std::string_view name, std::string_view value) {
  const std::size_t size = sizeof(Sizes) + name.size() + value.size();
  if (size > std::numeric_limits<std::uint32_t>::max()) {
    throw std::length_error("a header is over 4 GiB");
  }
  const Sizes sizes{static_cast<std::uint32_t>(name.size()),
                    static_cast<std::uint32_t>(value.size())};
  const std::string_view prefix = ConstBuffer(sizes.data(), sizeof sizes).text();
  if (bytes_.size() + size <= bytes_.capacity()) {
    bytes_.append(prefix, name, value);  // Nothing moves, so the views stay valid.
    return;
  }
  Buffer larger;
  larger.room(2 * bytes_.size() + size);
  larger.append(bytes_.text(), prefix, name, value);
  bytes_ = std::move(larger);
}

std::optional<std::string_view> FieldList::find(std::string_view name) const noexcept {
  const Iterator found = std::ranges::find(*this, name, &Field::name);
  return found != end() ? std::optional((*found).value) : std::nullopt;
}

}  // namespace detail

namespace {

// The value is left out of the message, since it may be a secret.
void check_header(std::string_view name, std::string_view value) {
  if (!detail::is_token(name)) {
    throw std::invalid_argument("invalid header name " + detail::core::quote(name));
  }
  if (!detail::is_field_text(value)) {
    throw std::invalid_argument("the value of the header " + detail::core::quote(name) +
                                " holds a line break, a NUL or another control character");
  }
}

}  // namespace

std::optional<std::string_view> Headers::get(std::string_view name) const noexcept {
  for (const Field field : fields_) {
    if (detail::same_name(field.name, name)) {
      return field.value;
    }
  }
  return std::nullopt;
}

std::vector<std::string_view> Headers::get_all(std::string_view name) const {
  std::vector<std::string_view> values;
  for (const Field field : fields_) {
    if (detail::same_name(field.name, name)) {
      values.push_back(field.value);
    }
  }
  return values;
}

void Headers::add(std::string_view name, std::string_view value) {
  check_header(name, value);
  fields_.add(name, value);
}

void Headers::set(std::string_view name, std::string_view value) {
  if (!get(name)) {
    add(name, value);
    return;
  }
  check_header(name, value);
  detail::FieldList changed = without(name);
  changed.add(name, value);
  fields_ = std::move(changed);
}

void Headers::remove(std::string_view name) {
  if (get(name)) {
    fields_ = without(name);
  }
}

detail::FieldList Headers::without(std::string_view name) const {
  detail::FieldList kept;
  for (const Field field : fields_) {
    if (!detail::same_name(field.name, name)) {
      kept.add(field.name, field.value);
    }
  }
  return kept;
}

}  // namespace cofuture::http
