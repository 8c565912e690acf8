version: "2"

run:
  tests: true

linters:
  default: standard
  enable:
    - bodyclose
    - errorlint
    - gosec
    - misspell
    - nolintlint
    - revive
    - unconvert
    - unparam
  settings:
    gosec:
      excludes:
        # The program reads the files that its operator names, so nearly every path is a variable.
        - G304
    nolintlint:
      require-explanation: true
      require-specific: true
  exclusions:
    rules:
      # Tests use seeded randomness to be repeatable (G404), run the programs
      # that they build or look up (G204), and convert small constants (G115).
      - path: _test\.go
        linters: [gosec]
        text: "^G(115|204|404):"

formatters:
  enable:
    - gofmt
    - goimports
  settings:
    goimports:
      local-prefixes:
        - github.com/skipguard/skipguard

issues:
  max-issues-per-linter: 0
  max-same-issues: 0
