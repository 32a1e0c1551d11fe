# Runs each stage of .ci/run as a job. The checks, and the packages that they need, belong in
# .ci/run, so that a developer's machine runs the same checks.
name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  list:
    runs-on: ubuntu-24.04
    outputs:
      stages: ${{ steps.list.outputs.stages }}
    steps:
      - uses: actions/checkout@v4
      - id: list
        run: echo "stages=$(.ci/run --list | jq -Rnc '[inputs]')" >>"$GITHUB_OUTPUT"

  stage:
    name: ${{ matrix.stage }}
    needs: list
    runs-on: ubuntu-24.04
    timeout-minutes: 60
    strategy:
      fail-fast: false
      matrix:
        stage: ${{ fromJSON(needs.list.outputs.stages) }}
    container:
      image: debian:12
      # Docker's default seccomp profile refuses io_uring, and CI counts that as a failure.
      options: --init --security-opt seccomp=unconfined
    steps:
      # Without git, the checkout would be an archive with no history.
      - name: Install git
        run: |
          apt-get update
          apt-get install -y --no-install-recommends git ca-certificates
          git config --system --add safe.directory "$GITHUB_WORKSPACE"
      - uses: actions/checkout@v4
        with:
          fetch-depth: 0 # The stage `released` reads earlier commits.
      - run: .ci/run ${{ matrix.stage }}
