# The C++ peers, built only on request. A peer that is not installed gets no target.
cofuture_add_bench_program(peer_pread SOURCES pread.cpp)
cofuture_add_bench_program(peer_uring SOURCES uring_echo.cpp LIBRARIES PkgConfig::bench_liburing)

find_package(Boost 1.81 CONFIG QUIET)
if(Boost_FOUND)
  cofuture_add_bench_program(peer_asio SOURCES asio.cpp LIBRARIES Boost::headers)
endif()

find_package(TBB 2021 CONFIG QUIET)
if(TBB_FOUND)
  cofuture_add_bench_program(peer_tbb SOURCES tbb.cpp LIBRARIES TBB::tbb)
endif()
