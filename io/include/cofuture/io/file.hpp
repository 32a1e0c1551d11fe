#pragma once

#include <cofuture/io/buffer.hpp>
#include <cofuture/io/descriptor_owner.hpp>
#include <cofuture/task/task.hpp>
#include <cstddef>
#include <cstdint>
#include <cstdio>
#include <string>
#include <system_error>
#include <utility>

namespace cofuture {
namespace detail {
class SocketControl;
}

/// What File::open() does with the file, and whether the File can be read or written.
///
/// ```cpp
/// cofuture::Task<cofuture::File> open_log() {
///   return cofuture::File::open("service.log", cofuture::OpenMode::append);
/// }
/// ```
enum class OpenMode : std::uint8_t {
  read,        ///< The file must exist.
  write,       ///< Creates the file, or empties it.
  append,      ///< Creates the file if need be. Every write goes to its end.
  read_write,  ///< Creates the file if need be, and keeps what it holds.
  create_new,  ///< Creates the file for reading and writing, and fails if it exists.
};

/// The error of a failed write to a File, as on a full disk.
///
/// ```cpp
/// cofuture::Task<> save(cofuture::File& file, std::string text) {
///   try {
///     co_await file.write_all(text);
///   } catch (const cofuture::WriteError& error) {
///     std::cerr << "only " << error.written() << " bytes were saved\n";
///   }
/// }
/// ```
class WriteError : public std::system_error {
 public:
  /// Makes the error of a write that failed after `written` bytes.
  WriteError(std::error_code code, const std::string& what, std::size_t written)
      : std::system_error(code, what), written_(written) {}

  /// How many bytes of the failed call are in the file.
  std::size_t written() const noexcept { return written_; }

 private:
  std::size_t written_;
};

/// An open file, with no buffer of its own. DescriptorOwner has close() and the like.
///
/// Every call resumes on a worker, and fails with a std::system_error that quotes the path. With
/// epoll, the system calls run on the runtime's pool. A disk cannot be interrupted, so an interrupt
/// waits for a system call that has started, and the result is delivered. Any number of tasks may
/// use offsets at once, but only one task at a time may use the file's own position.
///
/// ```cpp
/// cofuture::Task<> save_greeting() {
///   auto file = co_await cofuture::File::open("greeting.txt", cofuture::OpenMode::write);
///   co_await file.write_all("hello\n");
///   co_await file.sync();
/// }
/// ```
class File : public DescriptorOwner {
 public:
  /// A closed file.
  File() = default;

  /// Opens the file at `path`. A file that is created gets `permissions`, less the umask. The path
  /// may also name a pipe or a device, but a directory fails with `is_a_directory`. If another
  /// process holds a lease on the file, the call waits until the lease is given up or an interrupt
  /// comes.
  static Task<File> open(std::string path, OpenMode mode = OpenMode::read,
                         unsigned permissions = 0666);

  /// Takes over an open descriptor, and makes it close-on-exec. If `fd` is not open or is a
  /// directory, this throws a std::system_error and the caller keeps `fd`. Any thread may call
  /// this.
  static File adopt(int fd);

  /// Reads from the file's position, and advances the position. Yields the count, or 0 at the end.
  Task<std::size_t> read(MutableBuffer buffer);

  /// Reads from `offset`, and leaves the position alone.
  Task<std::size_t> read_at(MutableBuffer buffer, std::uint64_t offset);

  /// Writes all of `data` at the file's position, and yields the size. A failure is a WriteError.
  /// The count is smaller only if an interrupt came part of the way, and the next await then
  /// throws.
  Task<std::size_t> write(ConstBuffer data);

  /// Like write(), but at `offset`. A file that was opened to append refuses this call.
  Task<std::size_t> write_at(ConstBuffer data, std::uint64_t offset);

  /// Like write(), but throws InterruptedError if an interrupt comes part of the way.
  Task<> write_all(ConstBuffer data);

  /// Waits until the data and the metadata are on the disk.
  Task<> sync();

  /// Like sync(), but skips the metadata that is not needed to read the data back.
  Task<> sync_data();

  /// Yields the file's size in bytes. The system call runs on the pool, on both backends.
  Task<std::uint64_t> size();

  /// Moves the file's position, and yields the new one. `whence` is as for lseek(2): SEEK_SET,
  /// SEEK_CUR or SEEK_END.
  Task<std::uint64_t> seek(std::int64_t offset, int whence = SEEK_SET);

  /// Cuts the file to `size` bytes, or extends it with zeros. The position stays as it is.
  Task<> truncate(std::uint64_t size);

 private:
  friend detail::SocketControl;

  File(detail::Descriptor::Owner owner, OpenMode mode) noexcept
      : DescriptorOwner(std::move(owner)), mode_(mode) {}

  OpenMode mode_ = OpenMode::read;
};

}  // namespace cofuture
