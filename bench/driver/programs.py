"""Builds or finds each program that a side needs, and says which versions they are."""

from __future__ import annotations

import json
import os
import re
import shutil
from pathlib import Path

from .model import Command, Failure, Unavailable
from .process import run

ROOT = Path(__file__).resolve().parents[2]
PEERS = ROOT / "bench" / "peers"
DEBIAN_CRATES = Path("/usr/share/cargo/registry")
FLAGS = "-O2 -g1 -DNDEBUG"
SMOKE_FLAGS = "-O0 -DNDEBUG"
BUILD_TIMEOUT = 1800

OPTIONAL_TARGETS = {
    "peer_asio": "Boost 1.81 or later is not installed (libboost1.81-dev)",
    "http_server": "Boost 1.81 or later is not installed (libboost1.81-dev)",
    "peer_h2o": "h2o is not installed (libh2o-evloop-dev)",
    "peer_tbb": "oneTBB is not installed (libtbb-dev)",
}


def _tool(name: str, package: str) -> str:
    path = shutil.which(name) or shutil.which(name, path="/usr/sbin")
    if path is None:
        raise Unavailable(f"{name} is not installed ({package})")
    return path


def _first_line(command: Command) -> str:
    return run(command).splitlines()[0]


def _macro(compiler: str, header: str, name: str) -> str:
    macros = run([compiler, "-dM", "-E", "-include", header, "-x", "c++", os.devnull])
    found = re.search(rf"#define {name} (.*)", macros)
    return found[1].strip('"') if found else "?"


class Programs:
    def __init__(
        self, build_dir: Path, compiler: str, jobs: int, smoke: bool, crates: Path
    ) -> None:
        self._crates = crates
        self._dir = build_dir
        self._flags = SMOKE_FLAGS if smoke else FLAGS
        self._cmake_dir = build_dir / (Path(compiler).name + ("-smoke" if smoke else ""))
        self._compiler = compiler
        self._jobs = str(jobs)
        self._executables = self._configure()

    def provide(self, name: str) -> Command:
        """Brings a program up to date and returns the command that starts it."""
        match name:
            case "jdk":
                return self._build_jdk()
            case "tokio":
                return self._build_tokio()
            case "nginx":
                return [_tool("nginx", "nginx-light")]
            case "go":
                return self._build_go()
            case "openssl" | "valgrind" | "wrk":
                return [_tool(name, name)]
            case _:
                return self._build_target(name)

    def compiler_version(self) -> str:
        return f"{_first_line([self._compiler, '--version'])} at {self._flags.split()[0]}"

    def version(self, name: str) -> str | None:
        """What a reader needs to know of a program that `provide` gave, if anything."""
        match name:
            case "jdk":
                return _first_line(["java", "--version"])
            case "tokio":
                lock = (self._dir / "tokio" / "Cargo.lock").read_text()
                release = re.findall(r'name = "tokio"\nversion = "(.*)"', lock)[0]
                return f"Tokio {release} on rustc {_first_line(['rustc', '-V']).split()[1]}"
            case "go":
                return f"Go {run(['go', 'env', 'GOVERSION']).strip().removeprefix('go')}"
            case "peer_asio":
                release = _macro(self._compiler, "boost/version.hpp", "BOOST_LIB_VERSION")
                return f"Boost {release.replace('_', '.')}"
            case "peer_tbb":
                major, minor = (
                    _macro(self._compiler, "oneapi/tbb/version.h", f"TBB_VERSION_{part}")
                    for part in ("MAJOR", "MINOR")
                )
                return f"oneTBB {major}.{minor}"
            case "peer_h2o":
                return f"h2o {_macro(self._compiler, 'h2o/version.h', 'H2O_VERSION')}"
            case "nginx":  # It prints its version on stderr.
                return run(["sh", "-c", '"$0" -v 2>&1', *self.provide(name)]).split()[2]
            case _:
                return None

    def _configure(self) -> dict[str, Path]:
        """Configures the tree, and learns its targets from CMake's file API."""
        api = self._cmake_dir / ".cmake" / "api" / "v1"
        (api / "query").mkdir(parents=True, exist_ok=True)
        (api / "query" / "codemodel-v2").touch()
        settings = {
            "CMAKE_BUILD_TYPE": "Release",
            "CMAKE_CXX_COMPILER": self._compiler,
            "CMAKE_CXX_FLAGS_RELEASE": self._flags,
            "COFUTURE_BUILD_BENCHMARKS": "ON",
            "COFUTURE_BUILD_EXAMPLES": "ON",
            "COFUTURE_BUILD_TESTS": "OFF",
        }
        configure = ["cmake", "-G", "Ninja", "-S", str(ROOT), "-B", str(self._cmake_dir)]
        configure += [f"-D{key}={value}" for key, value in settings.items()]
        run(configure, timeout=BUILD_TIMEOUT)

        reply = api / "reply"
        index = json.loads(max(reply.glob("index-*.json")).read_text())
        model = json.loads((reply / index["reply"]["codemodel-v2"]["jsonFile"]).read_text())
        targets = (
            json.loads((reply / entry["jsonFile"]).read_text())
            for entry in model["configurations"][0]["targets"]
        )
        return {
            target["name"]: self._cmake_dir / target["artifacts"][0]["path"]
            for target in targets
            if target["type"] == "EXECUTABLE"
        }

    def _build_target(self, name: str) -> Command:
        if name not in self._executables:
            if name in OPTIONAL_TARGETS:
                raise Unavailable(OPTIONAL_TARGETS[name])
            raise Failure(f"CMake made no target {name} (bench/ needs libbenchmark-dev)")
        build = ["cmake", "--build", str(self._cmake_dir), "--target", name, "-j", self._jobs]
        run(build, timeout=BUILD_TIMEOUT)
        return [str(self._executables[name])]

    def _build_jdk(self) -> Command:
        javac, java = (_tool(name, "default-jdk-headless") for name in ("javac", "java"))
        source, classes = PEERS / "JdkPeer.java", self._dir / "jdk"
        built = classes / "JdkPeer.class"
        if not built.exists() or built.stat().st_mtime < source.stat().st_mtime:
            run([javac, "-d", str(classes), str(source)])
        # The default heap: a larger one would still be faulting its pages in while it is timed.
        return [java, "-cp", str(classes), "JdkPeer"]

    def _build_go(self) -> Command:
        built = self._dir / "go" / "net_http"
        build = [_tool("go", "golang-go"), "build", "-o", str(built), str(PEERS / "net_http.go")]
        run(build, timeout=BUILD_TIMEOUT)
        return [str(built)]

    def _build_tokio(self) -> Command:
        cargo = _tool("cargo", "cargo")
        if not any(self._crates.glob("tokio-1*")):
            raise Unavailable("Tokio is not installed (librust-tokio-dev)")
        # Cargo writes its lock file beside the manifest, so it gets a copy of the crate.
        crate = self._dir / "tokio"
        shutil.copytree(PEERS / "tokio", crate, dirs_exist_ok=True)
        (crate / "Cargo.lock").unlink(missing_ok=True)  # It may be of other crates.
        (crate / ".cargo").mkdir(exist_ok=True)
        (crate / ".cargo" / "config.toml").write_text(
            '[source.crates-io]\nreplace-with = "debian"\n'
            f'[source.debian]\ndirectory = "{self._crates}"\n'
        )
        build = [cargo, "build", "--release", "--offline", "--target-dir=target", "-j", self._jobs]
        run(build, cwd=crate, timeout=BUILD_TIMEOUT)
        return [str(crate / "target" / "release" / "tokio-peer")]
