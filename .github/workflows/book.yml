name: book

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  book:
    runs-on: ubuntu-latest
    timeout-minutes: 60
    env:
      # The runner's image has a Chromium-based browser.
      QBDLIB_REQUIRE_BROWSER: "1"
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
          cache: pip
      - run: make book
      - uses: actions/upload-artifact@v4
        with:
          name: html
          path: _build/html
          if-no-files-found: error
      - run: make test
      - run: make installed
      - run: make lint
