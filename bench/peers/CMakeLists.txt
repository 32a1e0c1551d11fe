# The C++ peers, built only on request. A peer that is not installed gets no target.
cofuture_add_bench_program(peer_standard standard.cpp)
cofuture_add_bench_program(peer_uring uring_echo.cpp PkgConfig::cofuture_liburing)

find_package(Boost 1.81 CONFIG QUIET)
if(Boost_FOUND)
  cofuture_add_bench_program(peer_asio asio.cpp Boost::headers)
endif()

find_package(TBB 2021 CONFIG QUIET)
if(TBB_FOUND)
  cofuture_add_bench_program(peer_tbb tbb.cpp TBB::tbb)
endif()

pkg_check_modules(h2o QUIET IMPORTED_TARGET libh2o-evloop)
if(h2o_FOUND)
  cofuture_add_bench_program(peer_h2o h2o.cpp PkgConfig::h2o)
endif()
