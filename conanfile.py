"""The Conan 2 recipe. It takes liburing, OpenSSL and Boost from the system, as CMake does."""

import re
from pathlib import Path

from conan import ConanFile  # type: ignore[import]
from conan.errors import ConanInvalidConfiguration  # type: ignore[import]
from conan.tools.cmake import CMake, CMakeToolchain, cmake_layout  # type: ignore[import]


class Cofuture(ConanFile):  # type: ignore[misc]
    name = "cofuture"
    description = "A C++20 async runtime for Linux: one future for coroutines and threads"
    package_type = "library"
    settings = ("os", "arch", "compiler", "build_type")
    options = {"shared": [True, False], "tls": [True, False], "http": [True, False]}
    default_options = {"shared": False, "tls": True, "http": True}
    exports_sources = ("CMakeLists.txt", "cmake/*", "task/*", "io/*", "runtime/*", "http/*")

    def set_version(self) -> None:
        header = Path(self.recipe_folder, "task/include/cofuture/version.hpp").read_text()
        self.version = ".".join(re.findall(r"VERSION_(?:MAJOR|MINOR|PATCH) (\d+)", header))

    def validate(self) -> None:
        if self.settings.os != "Linux":  # type: ignore[attr-defined]
            raise ConanInvalidConfiguration("cofuture needs Linux")

    def layout(self) -> None:
        cmake_layout(self)

    def generate(self) -> None:
        toolchain = CMakeToolchain(self)
        toolchain.user_presets_path = False
        toolchain.cache_variables.update(
            COFUTURE_TLS=bool(self.options.tls),  # type: ignore[attr-defined]
            COFUTURE_HTTP=bool(self.options.http),  # type: ignore[attr-defined]
            COFUTURE_BUILD_TESTS=False,
            COFUTURE_BUILD_EXAMPLES=False,
            COFUTURE_BUILD_BENCHMARKS=False,
            CMAKE_CXX_STANDARD="20",
        )
        toolchain.generate()

    def build(self) -> None:
        cmake = CMake(self)
        cmake.configure()
        cmake.build()

    def package(self) -> None:
        CMake(self).install()

    def package_info(self) -> None:
        """Users get our own CMake package, so the targets are the same however it is installed."""
        self.cpp_info.set_property("cmake_find_mode", "none")
        self.cpp_info.builddirs = ["lib/cmake/cofuture"]
