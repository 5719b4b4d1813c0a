name: Programs
description: Install the programs that the tests run. The runners already have Chrome and Maven.
runs:
  using: composite
  steps:
    - uses: actions/setup-java@v5
      with: {distribution: temurin, java-version: "17"}
    - if: runner.os == 'Linux'
      shell: bash
      run: sudo apt-get update && sudo apt-get install --yes prometheus
    - if: runner.os == 'macOS'
      shell: bash
      run: |
        brew install prometheus
        ln -s "/Applications/Google Chrome.app/Contents/MacOS/Google Chrome" "$(brew --prefix)/bin/google-chrome"
