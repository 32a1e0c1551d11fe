#pragma once

namespace support {

/// UBSan opens a pipe to check each dynamic type that is new to it, and reports a bad object if it
/// cannot. This sets pipes aside for pipe() to use first, so that the check goes on working in a
/// process that has run out of descriptors. They are numbered from `limit` up, so they take and
/// make no room below it. Call it once, before lowering RLIMIT_NOFILE to `limit`.
void set_pipes_aside(int limit);

}  // namespace support
