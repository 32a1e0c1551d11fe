#pragma once

#include <array>
#include <cofuture/http/detail/buffer.hpp>
#include <cofuture/http/field.hpp>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <iterator>
#include <memory>
#include <optional>
#include <string_view>

namespace cofuture::http::detail {

/// Fields in one block of memory. Each is stored as two sizes, its name and its value.
class FieldList {
  using Sizes = std::array<std::uint32_t, 2>;

 public:
  class Iterator {
   public:
    using value_type = Field;
    using reference = Field;
    using pointer = void;
    using difference_type = std::ptrdiff_t;
    using iterator_category = std::input_iterator_tag;
    using iterator_concept = std::forward_iterator_tag;

    Iterator() = default;
    explicit Iterator(const char* position) noexcept : position_(position) {}

    Field operator*() const noexcept {
      Sizes sizes{};
      std::memcpy(sizes.data(), position_, sizeof sizes);
      const char* name = position_ + sizeof sizes;
      return {{name, sizes[0]}, {name + sizes[0], sizes[1]}};
    }

    Iterator& operator++() noexcept {
      const Field field = **this;
      position_ = field.value.data() + field.value.size();
      return *this;
    }
    Iterator operator++(int) noexcept { return std::exchange(*this, ++Iterator(*this)); }

    bool operator==(const Iterator&) const = default;

   private:
    const char* position_ = nullptr;
  };

  Iterator begin() const noexcept { return Iterator(std::to_address(bytes_.text().begin())); }
  Iterator end() const noexcept { return Iterator(std::to_address(bytes_.text().end())); }

  void reserve(std::size_t bytes) { bytes_.room(bytes); }

  /// Adds a field, which may be a view of this list.
  void add(std::string_view name, std::string_view value);

  /// Returns the value of the first field that has exactly this name.
  std::optional<std::string_view> find(std::string_view name) const noexcept;

 private:
  Buffer bytes_;
};

}  // namespace cofuture::http::detail
