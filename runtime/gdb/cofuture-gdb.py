R"""(cofuture's commands, printers and frame filter for gdb. See docs/diagnostics.md.

The script only reads memory, so it works on a core file too. The offsets of the library's fields come
from the process itself: see runtime/src/diagnostics/debugger.cpp. That file also includes this one,
as a C++ raw string, which is why the first and the last line look as they do.
"""

from __future__ import annotations

import ipaddress
import json
import linecache
import os
import re
import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache
from itertools import groupby
from typing import Any, NamedTuple

import gdb  # type: ignore[import]

WORD = 8
STATES = "pending completing normal exceptional cancelled interrupting interrupted".split()
INTERNAL = ("cofuture::detail::", "cofuture::http::detail::", "cofuture::{anonymous}", "cofuture::(anonymous")

# What Wait::describe() says, by the name of the class. The second table is for Operations.
WAITS = {
    "Acquire AcquirePermit": "a semaphore",
    "AsioWait": "an Asio operation",
    "BlockedInSleep": "a blocking sleep",
    "BlockedOnFuture FutureAwaiter": "a future",
    "BroadcastWait": "an item from a broadcast",
    "ChannelReceive": "an item from a channel",
    "ChannelSend FromTemporary": "room in a channel",
    "ConditionWait": "a condition variable",
    "EventWait": "an event",
    "ForeignAwaiter": "a foreign awaitable",
    "MutexLock": "a mutex",
    "Select": "an item from one of several channels",
    "Sleep": "a timer",
    "WatchWait": "a change of a watch",
    "Yield": "its turn",
}
OPERATIONS = {
    "Accept": "accept",
    "Connect": "connect",
    "Peek": "peek",
    "PipeWrite Write WriteAll WriteVector": "write",
    "Read": "read",
    "ReadExact": "read_exact",
    "Readiness": "wait_readable",
    "ReceiveDatagram": "receive",
    "RingCall": "a file",
    "SendDatagram": "send",
}


# Memory.


def read(address: int, size: int = WORD, signed: bool = False) -> int:
    return int.from_bytes(gdb.selected_inferior().read_memory(address, size), "little", signed=signed)


def c_string(address: int) -> str:
    return str(gdb.Value(address).cast(gdb.lookup_type("char").pointer()).string(errors="replace"))


def std_string(address: int) -> str:
    data = gdb.selected_inferior().read_memory(read(address), read(address + WORD) or 1)
    return bytes(data)[: read(address + WORD)].decode(errors="replace")


def symbol_at(address: int) -> str:
    return str(gdb.execute(f"info symbol {address}", to_string=True))


def root() -> int:
    try:
        return int(gdb.parse_and_eval("(unsigned long) &cofuture_debugger_root"))
    except gdb.error as error:
        raise gdb.GdbError("This program has no cofuture::Runtime, or no symbols.") from error


@lru_cache(maxsize=1)
def layout() -> dict[str, int]:
    entries, address = {}, read(root())
    while name := read(address):
        entries[c_string(name)] = read(address + WORD)
        address += 2 * WORD
    return entries


def field(address: int, name: str, size: int = WORD) -> int:
    return read(address + layout()[name], size)


def ring(first: int, links: int) -> Iterator[int]:
    """The items of a List. A thread may have been stopped in the middle of changing it."""
    seen, item = set(), first
    while item and item not in seen:
        seen.add(item)
        yield item
        item = read(item + links)


def items(owner: int, name: str, links: str) -> Iterator[int]:
    return ring(field(owner, name), layout()[links])


# Places and tasks.


def closing_at(text: str, close: int, pair: str) -> int:
    """Where the bracket that ends at `close` begins."""
    depth = 0
    for index in range(close, -1, -1):
        depth += (text[index] == pair[1]) - (text[index] == pair[0])
        if depth == 0:
            return index
    return len(text)


def function_of(name: str) -> str:
    """A function's name without its types, as function_of() in the library gives it."""
    if name.endswith("]"):
        name = name[: closing_at(name, len(name) - 1, "[]")].rstrip()
    close = name.rfind(")")
    if close >= 0:
        is_gcc_lambda = "<lambda" in name and name.startswith(")>", close)
        name = name[: close + 2 if is_gcc_lambda else closing_at(name, close, "()")]
    depth = 0
    for index in range(len(name) - 1, -1, -1):
        depth += (name[index] in ")>") - (name[index] in "(<")
        if name[index] == " " and depth == 0:
            return name[index + 1 :]
    return name


@lru_cache(maxsize=None)
def place(site: int) -> str:
    """A std::source_location as text, or nothing if it is inside the library."""
    function = function_of(c_string(read(site + WORD))) if site else INTERNAL[0]
    if function.startswith(INTERNAL):
        return ""
    return f"{function} at {c_string(read(site))}:{read(site + 2 * WORD, 4)}"


def times(count: int) -> str:
    return f" ({count} times)" if count > 1 else ""


def chain(frame: int) -> str:
    places = (place(field(each, "Frame.site")) for each in ring(frame, layout()["Frame.parent"]))
    return "".join(f"    {text}{times(len(list(run)))}\n" for text, run in groupby(places) if text)


def label(task: int) -> tuple[str, str]:
    """A task's name, in quotes, and where it was spawned."""
    word = field(task, "FutureCore.label_")
    if word % 2 == 0:
        return "", place(word)
    name = std_string(word - 1 + layout()["TaskLabel.name"])
    return name and json.dumps(name, ensure_ascii=False), place(field(word - 1, "TaskLabel.spawned"))


def describe_task(task: int) -> str:
    name, spawned = label(task)
    return (f"task {name}" if name else "an unnamed task") + (spawned and f", spawned by {spawned}")


def scope_of(task: int) -> int:
    """A scope is the first member of its context, so the address stands for both."""
    return task + layout()["FutureCore.context_"]


def is_kind(scope: int, kind: str) -> bool:
    return field(scope, "InterruptScope.kind_", 1) == layout()[kind]


def waits_below(scope: int, task: int) -> Iterator[int]:
    scopes = [scope]
    for each in scopes:
        if field(each, "Context.task") == task:
            yield from items(each, "InterruptScope.waits_", "Wait.in_scope")
            scopes += items(each, "InterruptScope.children_", "InterruptScope.sibling_")


def running() -> tuple[int, int]:
    """The selected thread's task and coroutine. Either may be zero."""
    if gdb.selected_thread() is None:
        raise gdb.GdbError("The program is not running.")
    frame = gdb.newest_frame()
    register = "tpidr" if "aarch64" in frame.architecture().name() else "fs_base"
    state = int(frame.read_register(register)) + read(root() + WORD, signed=True)
    context, coroutine = field(state, "ThreadState.context"), field(state, "ThreadState.running")
    is_current = context and coroutine and field(coroutine, "Frame.context") == context
    return context and field(context, "Context.task"), coroutine if is_current else 0


# cofuture bt


def native_frames() -> Iterator[Any]:
    frame = gdb.newest_frame()
    while frame is not None:
        yield frame
        frame = frame.older()


def name_of(frame: Any) -> str:
    """The name of a native frame's function, without template arguments or parameters."""
    name, found = frame.name() or "??", 1
    while found:
        name, found = re.subn(r"<[^<>]*>", "", name)
    return str(name) if name.endswith("operator()") else function_of(name)


def owner_of(frame: Any) -> str:
    """Whether a native frame is the library's, the standard library's or the program's. GCC gives no
    namespace to a lambda, or to a template that was instantiated for one, so the file counts too."""
    name, source = name_of(frame), frame.find_sal().symtab
    path = source.filename if source else ""
    if name.startswith("cofuture::") or re.search(r"include/cofuture/|runtime/src/pool/|task/src/base/", path):
        return "library"
    return "standard" if name.startswith("std::") or "include/c++/" in path else "program"


def function_at(address: int) -> Any:
    """The block of the function that holds some code, and not that of one inlined there. Or None."""
    block = gdb.block_for_pc(address)
    while block is not None and block.superblock is not None and not block.superblock.is_static:
        block = block.superblock
    return block if block is not None and block.function is not None else None


def is_inside(address: int, function: Any) -> bool:
    """A function's range may hold others, since its cold part lies apart."""
    found = function_at(address)
    return function is not None and found is not None and found.start == function.start


def backtrace(_argument: str) -> None:
    """Print the chain of awaits of the task on the selected thread, innermost first."""
    task, coroutine = running()
    if not task and not coroutine:
        raise gdb.GdbError("This thread is running no task. Try: thread apply all -s cofuture bt")
    # The stack has the plain calls inside the running coroutine. A handle's first word is its code.
    code = function_at(read(coroutine - 2 * WORD)) if coroutine else None
    text = ""
    for frame in native_frames():
        line, name = frame.find_sal(), name_of(frame)
        if name.startswith(("cofuture::detail::drive", "cofuture::detail::FutureCore::run")):
            break
        if line.symtab and owner_of(frame) == "program" and not name.startswith("__"):
            text += f"    {name} at {line.symtab.filename}:{line.line}\n"
        if frame.type() != gdb.INLINE_FRAME and is_inside(frame.pc(), code):
            break
    text += chain(coroutine and field(coroutine, "Frame.parent"))
    while task:
        text += f"  in {describe_task(task)}\n"
        scope = field(scope_of(task), "InterruptScope.parent_")
        task = scope and field(scope, "Context.task")
        scopes = ring(scope, layout()["InterruptScope.parent_"])
        wait = next((wait for each in scopes for wait in waits_below(each, task)), 0)
        text += chain(wait and field(wait, "Wait.coroutine_"))
    gdb.write(text)


# cofuture tasks


class Wait(NamedTuple):
    what: str
    chain: str
    subject: str
    task: int
    """Whose future it waits for, or zero."""
    began: int


def look_at(wait: int) -> Wait:
    found = re.match(r"vtable for (?:[\w:]|\(anonymous namespace\))*?(\w+)[< ]", symbol_at(read(wait)))
    kind = found[1] if found else "something of the library's"
    what, subject, task = kind, "", 0
    what = next((words for names, words in WAITS.items() if kind in names.split()), what)
    if words := next((words for names, words in OPERATIONS.items() if kind in names.split()), ""):
        what, number = words, read(wait + layout()["Operation.request.fd"], 4, signed=True)
        subject = f"descriptor {number}" if number >= 0 else ""
        if descriptor := field(wait, "Operation.descriptor_"):
            name = std_string(descriptor + layout()["Descriptor.name_"])
            subject = subject if name in ("", subject) else f"{name} on {subject}"
    if kind == "Readiness":
        told, flags = field(wait, "Readiness.awaited_"), field(wait, "Operation.request.flags", 4)
        what = c_string(told) if told else what if flags == 1 else "wait_writable"
    elif kind == "SharedMutexLock":
        is_reader = field(wait, "PermitWait.request_.count") == 1
        what = "a shared mutex, to " + ("read" if is_reader else "write")
    elif what == "a future":
        task = field(wait, "FutureWait.core_")
        subject = describe_task(task) if any(label(task)) else ""
        if field(task, "FutureCore.state_") & layout()["only_reports_stop bit"]:
            task = field(task + layout()["sizeof FutureCore"], "Dependency.awaited_")
    began = field(wait, "Wait.began_", 4)
    return Wait(what, chain(field(wait, "Wait.coroutine_")), subject, task, began)


def has_other_end(wait: int) -> bool:
    for scope in ring(field(wait, "Wait.context_"), layout()["InterruptScope.parent_"]):
        if is_kind(scope, "shielded"):
            break
        if is_kind(scope, "race") or (
            is_kind(scope, "limited") and field(scope, "LimitedContext.limit") != 2**63 - 1
        ):
            return True
    return False


def state_of(task: int, waits: bool, worker: int | None) -> str:
    word = field(task, "FutureCore.state_")
    state = "suspended" if waits else "ready"
    if worker is not None:
        state = f"running on worker {worker}"
    elif not word & layout()["started bits"]:
        state = "not started"
    elif not field(scope_of(task), "Context.scheduler"):
        state = "blocked on the pool" if waits else "running on the pool"
    if word & layout()["state bits"] >= STATES.index("cancelled"):
        return state + ", cancelled"
    flagged = field(scope_of(task), "InterruptScope.status_", 4) & layout()["interrupted bit"]
    return state + ", interrupted" if flagged else state


def details(waits: list[Wait], now: int) -> str:
    def roughly(seconds: int) -> str:
        unit, size = ("s", 1) if seconds < 120 else ("min", 60) if seconds < 7200 else ("h", 3600)
        return "a moment" if seconds < 2 else f"{seconds // size} {unit}"

    ages = [now - wait.began for wait in waits]
    subjects = sorted({wait.subject for wait in waits if wait.subject})
    more = [f"and {len(subjects) - 3} more"] if len(subjects) > 3 else []
    span = " to ".join(dict.fromkeys((roughly(min(ages)), roughly(max(ages)))))
    return "    (for " + "; ".join([span, *subjects[:3], *more]) + ")\n"


def deadlocks(graph: dict[int, list[int]]) -> str:
    circles: Counter[str] = Counter()
    unvisited = dict(graph)
    while unvisited:
        task, awaited = unvisited.popitem()
        path = {task: iter(awaited)}
        while path:
            task = next(next(reversed(path.values())), 0)
            if not task:
                path.popitem()
            elif task in unvisited:
                path[task] = iter(unvisited.pop(task))
            elif task in path:
                lines = [f"  {describe_task(each)}\n" for each in list(path)[list(path).index(task) :]]
                lines = lines[lines.index(min(lines)) :] + lines[: lines.index(min(lines))]
                more = f"  and {len(lines) - 20} more\n" if len(lines) > 20 else ""
                circles["".join(lines[:20]) + more] += 1
    heading = ": each waits for the next, and the last for the first\n"
    return "".join(f"\ndeadlock{times(circles[text])}{heading}{text}" for text in sorted(circles))


def tasks_of(workers: list[int], pool: int) -> tuple[list[int], int]:
    """The live tasks, and how many callables are queued."""
    lists = [(worker, "Worker.registry_.tasks_") for worker in workers]
    lists.append((pool, "PoolExecutor.tasks_.coroutines_.tasks_"))
    records = (record for owner, name in lists for record in items(owner, name, "SpawnRecord.links"))
    # A record is a base of its task's core. Its vtable has the distance to the start of that.
    tasks = [record + read(read(record) - 2 * WORD, signed=True) for record in records]
    runners = items(pool, "PoolExecutor.tasks_.runners_", "CallableRunner.links")
    tasks += filter(None, (field(runner, "CallableRunner.callable_") for runner in runners))
    queues = [name for name in layout() if name.startswith("PoolExecutor.queue_.")]
    queued = sum(
        field(pool, name)
        if name.endswith(".size")
        else len(list(items(pool, name, "Backlog::Entry.in_order")))
        for name in queues
    )
    return tasks, queued


def dump(runtime: int, now: int) -> str:
    """What Runtime::dump() gives."""
    vector = runtime + layout()["RuntimeCore.team_.workers_"]
    workers = [read(address) for address in range(read(vector), read(vector + WORD), WORD)]
    tasks, queued = tasks_of(workers, field(runtime, "RuntimeCore.pool_"))
    alive = set(tasks)
    busy = {field(worker, "Worker.activity_.task"): index for index, worker in enumerate(workers)}
    counts: Counter[tuple[str, ...]] = Counter({(": queued on the pool\n", ""): queued})
    members: dict[tuple[tuple[str, ...], str], list[Wait]] = {}
    graph: dict[int, list[int]] = {}
    for task in tasks:
        places: dict[tuple[str, str], list[Wait]] = {}
        for address in waits_below(scope_of(task), task):
            wait = look_at(address)
            if wait.task in alive:
                wait = wait._replace(subject=describe_task(wait.task))
                graph.setdefault(task, []).extend([] if has_other_end(address) else [wait.task])
            places.setdefault((wait.what, wait.chain), []).append(wait)
        name, spawned = label(task)
        heading = f"{name and ' named ' + name}: {state_of(task, bool(places), busy.get(task))}\n"
        if task in busy:
            resumed = place(field(workers[busy[task]], "Worker.activity_.resumed_at"))
            heading += f"  last resumed in {resumed or 'the library'}\n"
        texts = {
            f"  waits for {what}{times(len(waits))}\n{lines}": waits
            for (what, lines), waits in sorted(places.items())
        }
        pieces = (heading, *texts, spawned and f"  spawned by {spawned}\n")
        counts[pieces] += 1
        for text, waits in texts.items():
            members.setdefault((pieces, text), []).extend(waits)

    def counted(count: int) -> str:
        return f"{count} task" + "s" * (count != 1)

    groups = []
    for pieces, count in (+counts).items():
        body = "".join(text + details(members[pieces, text], now) for text in pieces[1:-1])
        groups.append((-count, f"\n{counted(count)}{pieces[0]}{body}{pieces[-1]}"))
    text = deadlocks(graph) + "".join(group for _, group in sorted(groups))
    return f"{counted(len(tasks) + queued)} alive\n{text}"


def list_tasks(_argument: str) -> None:
    """Print every task of every runtime, with what it waits for."""
    # A core file has no clock, so its own age stands in.
    core = re.search(r"core dump file:\s*`(.*)'", gdb.execute("info target", to_string=True))
    now = int(os.path.getmtime(core[1]) if core else time.time())
    entries = ring(read(root() + 2 * WORD), layout()["DebuggerEntry.links"])
    for number, entry in enumerate(entries, 1):
        gdb.write("\n" * (number > 1) + f"runtime {number}: ")
        gdb.write(dump(field(entry, "DebuggerEntry.listed"), now))


# cofuture next


class LineStop(gdb.Breakpoint):  # type: ignore[misc]
    """Stops at a line, but only for one coroutine of one task."""

    def __init__(self, line: str, wanted: tuple[int, int]) -> None:
        super().__init__(line, internal=True)
        self.silent, self.wanted = True, wanted

    def stop(self) -> bool:
        return running() == self.wanted


def lines_of(coroutine: int) -> Iterator[str]:
    """The lines of a coroutine's body. Its first and last lines hold only the compiler's own code."""
    entry = read(coroutine - 2 * WORD)
    code, source = function_at(entry), gdb.find_pc_line(entry).symtab
    if code is None or source is None or "/include/cofuture/" in source.fullname():
        return
    own = set()
    for row in source.linetable():
        if row.line and code.start <= row.pc < code.end and is_inside(row.pc, code):
            block = gdb.block_for_pc(row.pc)
            while block.function is None:
                block = block.superblock
            if block.superblock.is_static:  # It is not from a function that was inlined.
                own.add(row.line)
    lines = sorted(own)[1:]
    # An optimiser may have left no code on the closing brace.
    if lines and linecache.getline(source.fullname(), lines[-1]).strip()[:1] in "}":
        lines.pop()
    yield from (f"{source.fullname()}:{line}" for line in lines)


def step_over(_argument: str) -> None:
    """Run to the next line of this coroutine or of its awaiters, even if it suspends on the way."""
    task, coroutine = running()
    if not coroutine:
        raise gdb.GdbError("This thread is running no coroutine.")
    passed = [frame.find_sal() for frame in native_frames()]
    here = {f"{line.symtab.fullname()}:{line.line}" for line in passed if line.symtab}
    stops = []
    try:
        for frame in ring(coroutine, layout()["Frame.parent"]):
            if frame != coroutine and (site := field(frame, "Frame.site")):
                here.add(f":{read(site + 2 * WORD, 4)}")
            lines = (line for line in lines_of(frame) if not line.endswith(tuple(here)))
            stops += [LineStop(line, (task, frame)) for line in lines]
        gdb.execute("continue")
    finally:
        for stop in stops:
            stop.delete()
    if gdb.selected_inferior().pid:
        gdb.execute("frame")


class Command(gdb.Command):  # type: ignore[misc]
    def __init__(self, name: str, action: Callable[[str], None]) -> None:
        self.__doc__, self.action = action.__doc__, action
        super().__init__(name, gdb.COMMAND_STACK)

    def invoke(self, argument: str, _from_tty: bool) -> None:
        place.cache_clear()  # The program may have been rebuilt or restarted.
        layout.cache_clear()
        self.action(argument)


class Prefix(gdb.Command):  # type: ignore[misc]
    """Commands for the tasks of cofuture."""


class Folder:
    """Hides the frames by which the library has called the program's code, from bt."""

    name, priority, enabled = "cofuture", 100, True

    def filter(self, frames: Iterable[Any]) -> Iterator[Any]:
        def is_plumbing(frame: Any) -> bool:
            return owner_of(frame.inferior_frame()) != "program"

        def is_ours(frame: Any) -> bool:
            return owner_of(frame.inferior_frame()) == "library"

        # The innermost run stays: it is where the program has stopped, or what its code has called.
        for index, (hide, run) in enumerate(groupby(frames, is_plumbing)):
            kept = list(run)
            if not (hide and index > 0 and any(map(is_ours, kept))):
                yield from kept


# Printers. They use the debug information of the program, which has these types from the headers.


def failure_of(exception: int) -> str:
    """The type of an exception. It is 112 bytes ahead of the object: see exception_header.hpp."""
    found = re.match(r"typeinfo for (.*?)(@\S*)? in section", symbol_at(read(exception - 112)))
    return found[1] if found else "an exception"


def waiting(queue: Any) -> int:
    return len(list(ring(int(queue["entries_"]["front_"]), 0)))


Shown = tuple[str, list[tuple[str, Any]]]
"""A value's summary, and its named parts."""


def show_future(value: Any) -> Shown:
    core, held = int(value["core_"]), value.type.strip_typedefs().template_argument(0)
    if not core:
        return "empty", []
    word = field(core, "FutureCore.state_")
    state = STATES[word & layout()["state bits"]]
    text = state + (f", {describe_task(core)}" if any(label(core)) else "")
    if state == "exceptional" and (error := field(core, "FutureCore.error_")):
        return f"{text}, with {failure_of(error)}", []
    if state != "normal" or held.code == gdb.TYPE_CODE_VOID or word & layout()["value_taken bit"]:
        return text, []
    address = core + layout()["sizeof FutureCore"]
    address += -address % (held.alignof or 1)
    return text, [("value", gdb.Value(address).cast(held.pointer()).dereference())]


def show_result(value: Any) -> Shown:
    payload, failure = value["value_"]["_M_payload"], value["failure_"]
    if payload["_M_engaged"]:
        return "a value", [("value", payload["_M_payload"]["_M_value"])]
    if error := int(failure["exception_"]["_M_exception_object"]):
        return f"failed with {failure_of(error)}", []
    return f"{failure['call_'].string()} failed: {os.strerror(int(failure['code_']['_M_value']))}", []


def show_channel(value: Any) -> Shown:
    state = value["state_"]
    buffer = state["buffer"]
    size, room, front = (int(buffer[name]) for name in ("size_", "capacity_", "front_"))
    text = f"{size} buffered, {waiting(state['senders'])} sending"
    text += f", {waiting(state['receivers'])} receiving" + (", closed" if state["closed"] else "")
    shown = range(min(size, gdb.parameter("print elements") or size))
    return text, [(f"[{index}]", buffer["items_"][(front + index) % room]) for index in shown]


def show_mutex(value: Any) -> Shown:
    permits = value["permits_"]
    return "unlocked" if permits["available_"] else f"locked, {waiting(permits['queue_'])} waiting", []


def show_address(value: Any) -> Shown:
    data = bytes(gdb.selected_inferior().read_memory(value.address, 28))
    port = int.from_bytes(data[2:4], "big")
    if data[0] == 10:  # AF_INET6
        scope = int.from_bytes(data[24:], "little")
        return f"[{ipaddress.IPv6Address(data[8:24])}{f'%{scope}' if scope else ''}]:{port}", []
    return f"{ipaddress.IPv4Address(data[4:8])}:{port}", []


PRINTERS = {
    "FutureTask": show_future,
    "Result": show_result,
    "Channel": show_channel,
    "Mutex": show_mutex,
    "SocketAddress": show_address,
}


class Printer:
    def __init__(self, shown: Shown) -> None:
        self._text, self._parts = shown

    def to_string(self) -> str:
        return self._text

    def children(self) -> Iterator[tuple[str, Any]]:
        return iter(self._parts)


def find_printer(value: Any) -> Printer | None:
    """A value that is optimised out or not yet constructed is left to gdb."""
    found = re.fullmatch(r"cofuture::(\w+)(<.*>)?", value.type.strip_typedefs().tag or "")
    try:
        return Printer(PRINTERS[found[1]](value)) if found else None
    except (gdb.error, gdb.GdbError, LookupError, TypeError, RuntimeError):
        return None


Prefix("cofuture", gdb.COMMAND_STACK, prefix=True)
Command("cofuture bt", backtrace)
Command("cofuture tasks", list_tasks)
Command("cofuture next", step_over)
gdb.frame_filters[Folder.name] = Folder()
gdb.pretty_printers.append(find_printer)
# )"""
