#include "random_program.hpp"

#include "support/catch.hpp"

TEST_CASE("random programs end every future once and lose nothing", "[random]") {
  stress::check_random_programs(200);
}
