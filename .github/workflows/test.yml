name: test

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  test:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-24.04, ubuntu-24.04-arm, macos-latest, windows-latest]
        node: [20, 24]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-node@v4
        with:
          node-version: ${{ matrix.node }}
          cache: npm
      - if: runner.os == 'Linux' && runner.arch == 'X64'
        name: Let the tests of attach --pid trace their own guests
        run: sudo sysctl kernel.yama.ptrace_scope=0
      - if: runner.os == 'Linux' && runner.arch == 'X64'
        run: bash .ci/run
      - if: runner.os != 'Linux' || runner.arch != 'X64'
        run: npm test
      # npm's own help would succeed too, so this looks at the output. PowerShell drops a -- that has no quotes.
      - name: Start as a new user would
        run: npm start "--" check --help > help.txt
      - run: grep 'Usage. ohmscope check' help.txt
        shell: bash
      - if: runner.os == 'Linux' && runner.arch == 'ARM64'
        name: Check a program with the cross compiler
        run: |
          sudo apt-get update
          sudo apt-get install --yes gcc-x86-64-linux-gnu libc6-dev-amd64-cross
          npm start -- check philosophers

  container:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-24.04, ubuntu-24.04-arm]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 20
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-node@v4
        with:
          node-version: 24
          cache: npm
      - name: Build the image, and check a program in it
        run: npm start -- check --via docker philosophers
