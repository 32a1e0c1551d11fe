"""Every workload: its size, its sides and its bound. Two threads unless it says otherwise."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from .counted import counted
from .http_servers import GO, H2O, HTTP_EXAMPLE, LARGE_PATH, NGINX, HttpLoad
from .in_process import Job
from .model import OURS, Bound, Metric, Side, Workload
from .servers import EchoLoad, EchoServer, hogged, idle

TIME = (Metric("ns", "time", "ns"),)
CPU = (Metric("cpu_ns", "CPU", "ns"),)
CPU_SHARE = (Metric("cpu_percent", "CPU", "% of a core"),)
MEMORY = (Metric("bytes", "memory", "bytes"),)
THROUGHPUT = (Metric("mb_per_s", "throughput (more is better)", "MB/s", more_is_better=True),)
MEDIAN = Metric("p50_us", "p50", "µs", published=False)
LATENCY = (
    MEDIAN,
    Metric("p99_us", "p99", "µs", published=False),
    Metric("p999_us", "p99.9", "µs", published=False),
)
TAIL = (Metric("p99_us", "p99", "µs"), MEDIAN)
COUNTS = (Metric("instructions", "instructions", ""), Metric("atomics", "atomic operations", ""))

DELAYS = (
    Metric("timer_ms", "timer", "ms"),
    Metric("socket_ms", "socket", "ms"),
    Metric("ready_ms", "ready task", "ms"),
)

ONCE = 0.01

COFUTURE = EchoServer(OURS, "bench_echo_server")
COFUTURE_ON_EPOLL = EchoServer(OURS, "bench_echo_server", backend="epoll")
BARE = EchoServer("bare io_uring", "peer_uring")
ASIO = EchoServer("Asio", "peer_asio")
TOKIO = EchoServer("Tokio", "tokio")

PEER_PROGRAMS = {
    "JDK": "jdk",
    "JDK virtual threads": "jdk",
    "Tokio": "tokio",
    "Asio": "peer_asio",
    "oneTBB": "peer_tbb",
    "pread": "peer_standard",
    "sendfile": "peer_standard",
}


def _versus(
    job: Job,
    title: str,
    peers: tuple[str, ...],
    limit: float | None = None,
    metrics: tuple[Metric, ...] = TIME,
    effort: float = 1,
) -> Workload:
    """Ours beside `peers`. The limit is a ratio to the first of them."""
    sides = (job.ours(), *(job.peer(name, PEER_PROGRAMS[name]) for name in peers))
    bound = Bound(limit, peers[0]) if limit else None
    return Workload(job.case, title, metrics, sides, bound, effort)


class Catalogue:
    """The workloads by group, at full size or, for a smoke run, tiny."""

    def __init__(self, smoke: bool) -> None:
        self._smoke = smoke
        self._milliseconds = 20 if smoke else 400
        self._fib = self._job("combinator", "fib", 30, 3)

    def groups(self) -> dict[str, list[Workload]]:
        return {
            "in-process": list(self._in_process()),
            "cancellation": list(self._cancellation()),
            "network": list(self._network()),
            "rescue": list(self._rescue()),
            "files": list(self._files()),
            "simulation": list(self._simulation()),
            "quiet": list(self._quiet()),
            "scaling": list(self._scaling()),
            "counted": list(self._counted()),
        }

    def _job(self, area: str, case: str, size: int, batches: int) -> Job:
        return Job(area, case, 20, 1) if self._smoke else Job(area, case, size, batches)

    def _load(self, connections: int) -> EchoLoad:
        return EchoLoad(20, min(connections, 8)) if self._smoke else EchoLoad(150, connections)

    def _in_process(self) -> Iterator[Workload]:
        job = self._job("future", "create_run_get", 1_000_000, 4)
        create = _versus(job, "create, run and get on one thread", ("JDK",), 0.8)
        standard = replace(job, size=job.size // 10).peer("std::packaged_task", "peer_standard")
        yield replace(create, sides=(*create.sides, standard))

        job = self._job("future", "submit_get", 2_000, 4)
        yield _versus(job, "submit and get, one at a time", ("JDK", "Tokio", "Asio"), 0.2)
        job = self._job("future", "submit_many", 1_000_000, 1)
        yield _versus(job, "submit a million, then get them all", ("JDK", "Asio"), 0.4)
        job = self._job("coroutine", "await_task", 1_000_000, 4)
        yield _versus(job, "await a Task that is not inlined", ("Asio",), 1.0, effort=3)
        job = self._job("coroutine", "spawn_await", 100_000, 6)
        spawners = ("Tokio", "JDK virtual threads")
        yield _versus(job, "spawn and await, one at a time", spawners, 0.5, effort=2)
        job = self._job("coroutine", "spawn_many", 1_000_000, 1)
        yield _versus(job, "spawn a million, then await them all", spawners, 0.7)
        job = self._job("combinator", "channel", 250_000, 4)
        yield _versus(job, "channel of 1,024, per item", ("Tokio",), 0.4, effort=2)

        fib = _versus(self._fib, "recursive fib, per fork", ("oneTBB",), 0.35)
        invoke = replace(self._fib, case="fib_invoke").peer("oneTBB parallel_invoke", "peer_tbb")
        yield replace(fib, sides=(*fib.sides, invoke), effort=2)

        job = Job("combinator", "skynet", *((2, 1) if self._smoke else (6, 6)))
        yield _versus(job, "skynet: joins of ten, per leaf", ("oneTBB",), 0.55, effort=2)
        job = Job("combinator", "nqueens", *((6, 1) if self._smoke else (12, 2)))
        yield _versus(job, "nqueens, per solution", ("oneTBB",), 0.75, effort=2)

        job = self._job("scale", "sleeping_memory", 1_000_000, 1)
        memory = _versus(job, "a million sleeping tasks, each", ("Tokio",), metrics=MEMORY)
        yield replace(memory, bound=Bound(320), effort=ONCE)

    def _cancellation(self) -> Iterator[Workload]:
        for case, end in (("cancel_deep", "cancel"), ("timeout_deep", "time out")):
            job = self._job("cancel", case, 20_000, 5)
            title = f"spawn and {end} a task eight awaits deep, with pass_through"
            passing = _versus(job, title, ("Tokio",), 1.0)
            plain = replace(job, case=f"{case}_plain", batches=1).ours("cofuture, plain co_await")
            yield replace(passing, sides=(*passing.sides, plain))

    def _network(self) -> Iterator[Workload]:
        # Speed drifts within a second, so a bound this tight needs many short rounds.
        for connections in (1, 64, 1000):
            yield Workload(
                f"echo_{connections}",
                f"64-byte echo, one worker, {connections:,} connected, per round trip",
                CPU + LATENCY,
                tuple(map(self._load(connections).on, (COFUTURE, BARE, ASIO, TOKIO))),
                Bound(1.1, BARE.name) if connections > 1 else None,
                effort=4 if connections > 1 else 2,
            )
        sides = tuple(map(self._load(64).on, (COFUTURE_ON_EPOLL, ASIO, TOKIO)))
        title = "64-byte echo on epoll, 64 connected"
        yield Workload("echo_epoll", title, CPU + LATENCY, sides, Bound(0.95, ASIO.name), effort=4)

        untimed = replace(COFUTURE, name="cofuture without a timeout")
        timed, tokio = (replace(server, mode="timed_echo") for server in (COFUTURE, TOKIO))
        sides = tuple(map(self._load(64).on, (timed, untimed, tokio)))
        title = "64-byte echo with a timeout on each read, 64 connected"
        yield Workload("echo_timed", title, CPU, sides, Bound(1.05, untimed.name), effort=4)

        bulk = replace(self._load(4), message_size=65536)
        sides = tuple(map(bulk.on, (COFUTURE, BARE, ASIO, TOKIO)))
        title = "bulk TCP: 64 KiB echoed on 4 connections"
        yield Workload("tcp_bulk", title, CPU + THROUGHPUT, sides)

        for name, title, load, peers, limit in (
            ("http", "HTTP, a routed small reply", HttpLoad(), (NGINX, GO), 0.75),
            ("http_h2o", "the same, beside h2o", HttpLoad(), (H2O,), 1.0),
            ("https", "HTTPS, a routed small reply", HttpLoad(encrypted=True), (NGINX,), 1.0),
            ("http_file", "HTTP, a static file of 1 MiB", HttpLoad(LARGE_PATH), (NGINX,), 1.0),
        ):
            sides = tuple(map(load.on, (HTTP_EXAMPLE, *peers)))
            title += ", one worker, per request"
            yield Workload(name, title, CPU, sides, Bound(limit, peers[0].name), effort=2)

        job = self._job("io", "echo_round_trip", 5_000, 2)
        yield _versus(job, "64-byte echo between two tasks of one runtime", ())

    def _rescue(self) -> Iterator[Workload]:
        for hog in ("blocks", "computes"):
            on_epoll = replace(COFUTURE_ON_EPOLL, name="cofuture on epoll")
            servers = [replace(each, mode="hogged_echo") for each in (COFUTURE, TOKIO, on_epoll)]
            servers += [replace(COFUTURE, name="cofuture, pinned", mode="pinned_hogged_echo")]
            sides = tuple(hogged(server, hog, 5 * self._milliseconds) for server in servers)
            title = f"light requests, while one in 40 {hog} for 2 ms"
            yield Workload(f"tail_{hog}", title, TAIL, sides, Bound(0.3, TOKIO.name))

        for case, backend in (("rescue", "io_uring"), ("rescue_on_epoll", "epoll")):
            job = self._job("rescue", case, 1000, 2)
            title = f"worst delay beside a task that computes or blocks for a second, on {backend}"
            yield _versus(job, title, (), metrics=DELAYS, effort=0.6)

    def _simulation(self) -> Iterator[Workload]:
        job = self._job("sim", "world_of_one_request", 2000, 3)
        yield _versus(job, "a simulated world with one request and its reply", ())
        job = self._job("sim", "world_of_an_hour", 200, 3)
        yield _versus(job, "a simulated hour, with a request each minute", ())

    def _files(self) -> Iterator[Workload]:
        job = self._job("io", "file_read", 1024, 4)
        yield _versus(job, "cached file, 64 KiB in order", ("pread", "Tokio"))
        job = self._job("io", "file_read_at", 2048, 2)
        yield _versus(job, "cached file, 4 KiB scattered", ("pread", "Tokio"))
        job = self._job("io", "send_file", 128, 8)
        title = "cached file to a TCP socket, per MiB"
        yield _versus(job, title, ("sendfile",), 1.1, metrics=CPU + TIME, effort=3)

    def _quiet(self) -> Iterator[Workload]:
        servers = (COFUTURE, ASIO, TOKIO)
        for workers in (2, 16):
            threads = f"{workers} workers on two cores"
            sides = tuple(idle(server, workers, self._milliseconds) for server in servers)
            yield Workload(f"idle_{workers}", f"idle, {threads}", CPU_SHARE, sides, effort=ONCE)

            load = EchoLoad(self._milliseconds, 1, workers=workers, paced=True)
            sides = tuple(map(load.on, servers))
            title = f"1,000 echoes a second, {threads}"
            yield Workload(f"paced_{workers}", title, CPU_SHARE, sides, effort=0.6)

        job = self._job("future", "submit_paced", 100, 3)
        yield _versus(job, "submit and get once a millisecond", ("Asio",), metrics=CPU, effort=0.6)

    def _scaling(self) -> Iterator[Workload]:
        for job in (self._fib, self._job("coroutine", "spawn_many", 250_000, 2)):
            sides: tuple[Side, ...] = (
                job.ours("two workers"),
                job.ours("one worker", workers=1),
                job.ours("16 workers on two cores", workers=16),
            )
            yield Workload(f"workers_{job.case}", f"{job.case}, by number of workers", TIME, sides)

        for area, case, size, title in (
            ("scale", "waiters_woken", 20_000, "per waiter woken"),
            ("scale", "waiters_withdrawn", 10_000, "per waiter cancelled"),
            ("scale", "timers_fired", 20_000, "per timer fired"),
            ("scale", "timers_cancelled", 10_000, "per timer cancelled"),
            ("coroutine", "spawn_many", 100_000, "per task"),
        ):
            small = self._job(area, case, size, 2)
            large = replace(small, size=10 * small.size, batches=1)
            sides = tuple(job.ours(f"{job.size:,} at once") for job in (large, small))
            yield Workload(f"flat_{case}", f"{title}, ten times as many", CPU, sides, effort=0.6)

        # The kernel's own cost grows with the sockets, so the bare loop stands beside ours.
        few = self._load(400)
        many = replace(few, connections=10 * few.connections)
        sides = tuple(
            load.on(replace(server, name=f"{server.name}, {load.connections:,} connected"))
            for server in (COFUTURE, BARE)
            for load in (many, few)
        )
        title = "per round trip, ten times the connections"
        yield Workload("flat_connections", title, CPU, sides)

    def _counted(self) -> Iterator[Workload]:
        rounds = 10 if self._smoke else 1000
        for step, title, limit in (
            ("cancel", "spawn and cancel a sleeping task", 14_000),
            ("timeout", "as_result(timeout(wait)) that expires", 3_000),
        ):
            sides: tuple[Side, ...] = (counted(OURS, step, rounds, 1),)
            yield Workload(f"count_{step}", title, COUNTS, sides, Bound(limit), effort=ONCE)

        teams = (2,) if self._smoke else (200, 64, 16, 2)
        for step, title, times, bound in (
            ("wake", "a worker wakes for a timer", rounds, Bound(2, "2 workers")),
            ("spawn", "spawn and await", 50 * rounds, None),
            ("steal", "a worker wakes and steals, and a timer", rounds, None),
        ):
            sides = tuple(counted(f"{size} workers", step, times, size) for size in teams)
            yield Workload(f"count_{step}", title, COUNTS, sides, bound, effort=ONCE)
