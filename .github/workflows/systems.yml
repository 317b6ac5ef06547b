name: Windows, macOS and Linux

on:
  push:
    branches: [main]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

jobs:
  wheel:
    runs-on: ubuntu-latest
    timeout-minutes: 10
    steps:
      - uses: actions/checkout@v5
      - uses: astral-sh/setup-uv@v7
      - run: uv build --wheel && cp scripts/open-in-peakjury.cmd dist
      - uses: actions/upload-artifact@v4
        with:
          name: peakjury
          path: dist

  test:
    needs: wheel
    strategy:
      fail-fast: false
      matrix:
        system: [windows-latest, macos-latest, ubuntu-latest]
    runs-on: ${{ matrix.system }}
    timeout-minutes: 45
    defaults:
      run:
        shell: bash
    env:
      UV_PYTHON: "3.11"
    steps:
      - name: Check out the tests and the docs, without the package's sources
        uses: actions/checkout@v5
        with:
          sparse-checkout: |
            .ci
            docs
            scripts
            tests
      - uses: actions/download-artifact@v5
        with:
          name: peakjury
          path: dist
      - uses: astral-sh/setup-uv@v7
      - name: Install as docs/install.md says
        run: |
          uv tool install dist/*.whl
          uv tool dir --bin >> "$GITHUB_PATH"
      - run: peakjury demo
      - run: uv run --no-project --with "$(echo dist/*.whl)" --with pytest,hypothesis python -m pytest @.ci/windows-tests.txt
