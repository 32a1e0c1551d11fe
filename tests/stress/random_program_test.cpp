#include "random_program.hpp"

#include "io/support/confinement.hpp"
#include "support/catch.hpp"

TEST_CASE("random programs end every future once and lose nothing", "[random]") {
  stress::check_random_programs(200);
}

TEST_CASE("random programs hold with the frame cache too") {
  const support::Variable cache("COFUTURE_FRAME_CACHE", "on");
  CHECK(support::passes_in_child("[random]", [] { return true; }));
}
